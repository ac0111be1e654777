#include <stdint.h>

#include <R_ext/Rdynload.h>
#include <Rinternals.h>

SEXP sparsewolfe_run(SEXP arguments);

/* Rust marks a failure in the lowest bit of the pointer: to a message, or to a jump that it has held up. */
static SEXP run(SEXP arguments) {
    uintptr_t result = (uintptr_t)sparsewolfe_run(arguments);
    SEXP object = (SEXP)(result & ~(uintptr_t)1);
    if (result & 1) {
        if (TYPEOF(object) == CHARSXP) {
            Rf_errorcall(R_NilValue, "%s", Rf_translateChar(PROTECT(object)));
        }
        R_ContinueUnwind(object);
    }
    return object;
}

static const R_CallMethodDef routines[] = {{"run", (DL_FUNC)&run, 1}, {NULL, NULL, 0}};

void R_init_sparsewolfe(DllInfo *library) {
    R_registerRoutines(library, NULL, routines, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}
