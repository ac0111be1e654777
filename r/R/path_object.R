# From what the compiled code found to glmnet's fields.

as_glmnet <- function(found, problem, call) {
  fit <- path_fields(found$fits, found, problem, call)
  if (found$ended_by == "EverUsed") {
    fit$jerr <- -10001L - length(fit$lambda)
    caution(
      "the path ends after ", length(fit$lambda), " values of lambda, since the next would use more than pmax = ",
      solver_controls(problem$settings$control)$pmax, " variables"
    )
  }
  warn_short(c(fit$status, found$refits$status), "fits")
  if (length(found$fits$separating)) {
    names <- rownames(coefficient_matrices(fit)[[1]])[found$fits$separating]
    caution("these unpenalised variables have no finite optimum, so their sizes mean nothing: ", toString(names))
  }
  if (problem$settings$relax) {
    if (is.null(found$refits)) refuse("no fit of the path can be relaxed: its first has more than maxp variables")
    if (length(found$refitted)) {
      caution(
        "from lambda = ", signif(fit$lambda[found$refitted + 1], 3), " on, the refits have no finite optimum, as when ",
        "classes separate, so the penalised fits stand for them"
      )
    }
    fit$relaxed <- path_fields(found$refits, found, problem, call)
    class(fit) <- c("sw_relaxed", append(class(fit), "relaxed", 1))
  }
  fit
}

warn_short <- function(statuses, what) {
  short <- statuses[statuses != "converged"]
  if (length(short)) {
    caution(length(short), " ", what, " stopped short of thresh (", toString(unique(short)), "): see $gap and $status")
  }
}

path_fields <- function(fits, found, problem, call) {
  count <- length(fits$df)
  steps <- paste0("s", seq_len(count) - 1)
  shape <- c(ncol(problem$x), count)
  names <- list(colnames(problem$x) %or% paste0("V", seq_len(shape[1])), steps)
  beta <- lapply(fits$beta, function(slots) {
    methods::new("dgCMatrix", i = slots$i, p = slots$p, x = slots$x, Dim = shape, Dimnames = names)
  })
  family <- problem$family
  outputs <- problem$response$outputs
  fit <- if (is.null(outputs)) {
    list(a0 = if (family$name != "cox") stats::setNames(fits$a0, steps), beta = beta[[1]])
  } else {
    by_output <- function(values, ...) matrix(values, length(outputs), dimnames = list(outputs, steps), ...)
    counts <- unlist(lapply(beta, function(matrix) diff(matrix@p)))
    list(a0 = by_output(fits$a0), beta = stats::setNames(beta, outputs), dfmat = by_output(counts, byrow = TRUE))
  }
  fit <- c(fit, list(
    df = fits$df, dim = shape, lambda = found$lambda[seq_len(count)], dev.ratio = fits$explained,
    nulldev = found$nulldev, npasses = fits$passes, jerr = 0L, offset = !is.null(problem$offset)
  ))
  fit$classnames <- problem$response$classes
  fit$ylevels <- problem$response$levels
  if (family$name == "multinomial") fit$grouped <- problem$settings$grouped
  fit$call <- call
  fit$family <- family$object
  fit <- c(fit, list(
    nobs = nrow(problem$x), gap = fits$gap, status = fits$status, weighted = problem$is_weighted,
    arguments = problem$arguments
  ))
  structure(fit, class = c("sw_glmnet", family$class, "glmnet"))
}

# A matrix of coefficients for each output.
coefficient_matrices <- function(fit) if (is.list(fit$beta)) fit$beta else list(fit$beta)

family_of <- function(fit) {
  is_its <- vapply(built_in_families, function(family) inherits(fit, family$class), NA)
  as_family(fit[["family"]] %or% names(which(is_its)))
}
