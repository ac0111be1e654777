#' Certified sparse and low-rank models
#'
#' [glmnet()] and [cv.glmnet()] take the arguments of the glmnet package and return its fields, so a script needs
#' only another `library` line. [sw_fit()] and [sw_complete()] take a data frame as it is.
#'
#' @section Threads:
#' Fits and folds share one thread for each core, or as many as `options(sparsewolfe.threads = )` or the environment
#' variable `OMP_NUM_THREADS` gives. The number of threads changes no result.
#'
#' @useDynLib sparsewolfe, .registration = TRUE, .fixes = "c_"
#' @importFrom stats coef deviance family nobs predict
#' @importFrom Matrix sparseMatrix
#' @importClassesFrom Matrix dgCMatrix
#' @keywords internal
"_PACKAGE"

# Runs a task of the compiled code.
run <- function(task, ...) {
  threads <- getOption("sparsewolfe.threads")
  if (!is.null(threads)) floor(check_number(threads, "the option sparsewolfe.threads", 1))
  .Call(c_run, list(task = task, threads = threads, ...))
}

.onLoad <- function(libname, pkgname) { # nolint: object_name_linter.
  if (isNamespaceLoaded("parsnip")) register_engines()
  setHook(packageEvent("parsnip", "onLoad"), function(...) register_engines())
}
