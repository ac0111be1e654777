#' Cross-validate a regularization path
#'
#' Fits the path on all rows and on each fold, and scores each `lambda` on the held-out rows. Under one seed the folds
#' are those that glmnet draws. Each fold has its own grid, and its predictions are interpolated.
#'
#' @inheritParams glmnet
#' @param type.measure What to measure: see [glmnet.measures()]. The default is the deviance or the squared error.
#' @param nfolds The number of folds, at least 3.
#' @param foldid The fold of each row, in place of random ones.
#' @param alignment Whether the folds' paths are lined up by `lambda`, or by their positions on their grids.
#' @param grouped Whether the standard error is that among the folds, and not that among the rows. For a Cox model,
#'   whether held-out rows are scored by what they add to the partial likelihood of the training rows.
#' @param keep Whether to return the out-of-fold predictions `fit.preval` and the folds `foldid`.
#' @param parallel This has no effect, since the folds always share the [threads][sparsewolfe-package].
#' @param gamma For a relaxed path, the weights of the penalised fit in the blends to try.
#' @param trace.it,control Settings of [glmnet.control()] for this call; `control` is a list of them.
#' @param ... Other arguments of [glmnet()]. A function as `exclude` is called on the training rows of each fold.
#' @return A list with glmnet's fields: `lambda`, the mean score `cvm` and its standard error `cvsd`, `cvup`, `cvlo`,
#'   `nzero`, `name`, the path `glmnet.fit`, the best value `lambda.min`, the largest within a standard error of it
#'   `lambda.1se`, and their positions `index`. With `relax`, `relaxed` has the same for the blends.
#' @examples
#' set.seed(1)
#' cv <- cv.glmnet(as.matrix(iris[1:4]), iris$Species, family = "multinomial", type.measure = "class")
#' cv
#' plot(cv)
#' @export
cv.glmnet <- function(x, y, weights = NULL, offset = NULL, lambda = NULL,
                      type.measure = c("default", "mse", "deviance", "class", "auc", "mae", "C"), nfolds = 10,
                      foldid = NULL, alignment = c("lambda", "fraction"), grouped = TRUE, keep = FALSE,
                      parallel = FALSE, gamma = c(0, 0.25, 0.5, 0.75, 1), relax = FALSE, trace.it = 0,
                      control = list(), ...) {
  if (!missing(trace.it) && is.list(control)) control$trace.it <- trace.it
  given <- arguments_of(
    x = x, y = y, weights = weights, offset = offset, lambda = lambda, relax = relax, control = control, ...
  )
  problem <- as_problem(given)
  if (!missing(nfolds)) warn_of_unused_nfolds(nfolds, foldid)
  if (!missing(gamma) && !problem$settings$relax) caution("gamma is only used with relax = TRUE")
  foldid <- as_folds(foldid, nfolds, nrow(problem$x))
  folds <- as.integer(factor(foldid))
  measure <- chosen_measure(type.measure, problem$family)
  gamma <- sort(unique(check_vector(gamma, "gamma", 0, 1)))
  check_flag(parallel, "parallel")
  found <- solve_problem("cross_validate", problem,
    foldid = folds, score = score_names[[measure]], gamma = gamma,
    alignment = match_choice(alignment, c("lambda", "fraction"), "alignment"),
    grouped = check_flag(grouped, "grouped"), keep = check_flag(keep, "keep"),
    excluded = if (is.function(given$exclude)) excluded_in_folds(given, problem$x, folds)
  )
  for (adjustment in found$adjustments) caution(adjustment_texts[[adjustment]])
  warn_short(found$shortfalls, "fits on the folds")

  call <- match.call()
  path_call <- call[!names(call) %in% setdiff(names(formals(cv.glmnet)), names(formals(glmnet)))]
  path_call[[1]] <- quote(glmnet)
  fit <- as_glmnet(found$path, problem, path_call)
  name <- measure_name(names(score_names)[score_names == found$score], problem$family)
  cv <- c(curve_fields(found$curve, fit), list(call = call, name = name, glmnet.fit = fit))
  if (keep) cv <- c(cv, list(fit.preval = prevalidated(found, gamma, problem, fit), foldid = foldid))
  index <- matrix(found$choice$lambda, dimnames = list(c("min", "1se"), "Lambda"))
  cv <- c(cv, list(lambda.min = fit$lambda[index[1]], lambda.1se = fit$lambda[index[2]], index = index))
  if (!problem$settings$relax) {
    return(structure(cv, class = c("sw_cv_glmnet", "cv.glmnet")))
  }
  cv$relaxed <- blend_fields(found, gamma, fit)
  structure(cv, class = c("sw_cv_relaxed", "sw_cv_glmnet", "cv.relaxed", "cv.glmnet"))
}

warn_of_unused_nfolds <- function(nfolds, foldid) {
  if (!is.null(foldid) && !isTRUE(nfolds == length(unique(foldid)))) {
    caution("nfolds is not used, since foldid is given")
  }
}

adjustment_texts <- list(
  Ungrouped = "there are fewer than 3 rows in a fold, so grouped = FALSE is used",
  Grouped = "there are fewer than 10 rows in a fold, so grouped = TRUE is used",
  DevianceForAuc = 'there are fewer than 10 rows in a fold, so the deviance is used in place of "auc": lower nfolds',
  AlignedByStrength = 'lambda is given, so alignment = "lambda" is used'
)

as_folds <- function(foldid, nfolds, rows) {
  if (is.null(foldid)) {
    return(sample(rep(seq_len(floor(check_number(nfolds, "nfolds", 3))), length.out = rows)))
  }
  if (!is.atomic(foldid)) refuse("foldid is ", shown(foldid), "; it must be a vector")
  check_count(length(foldid), rows, "foldid", "rows")
  check_entries(foldid, !is.na(foldid), "foldid", "each row needs a fold")
  if (length(unique(foldid)) < 3) refuse("foldid has ", length(unique(foldid)), " folds; it needs at least 3")
  foldid
}

excluded_in_folds <- function(given, x, folds) {
  lapply(seq_len(max(folds)), function(fold) {
    train <- folds != fold
    y <- if (NCOL(given$y) > 1) given$y[train, , drop = FALSE] else drop(given$y)[train]
    excluded_columns(given$exclude, x[train, , drop = FALSE], y, given$weights[train])
  })
}

curve_fields <- function(curve, fit) {
  counts <- if (isFALSE(fit$grouped)) ceiling(apply(fit$dfmat, 2, stats::median)) else fit$df
  list(
    lambda = fit$lambda, cvm = curve$cvm, cvsd = curve$cvsd, cvup = curve$cvm + curve$cvsd,
    cvlo = curve$cvm - curve$cvsd, nzero = stats::setNames(counts, paste0("s", seq_along(counts) - 1))
  )
}

prevalidated <- function(found, gamma, problem, fit) {
  outputs <- problem$response$outputs
  shaped <- function(curve) {
    steps <- paste0("s", seq_along(fit$df) - 1)
    names <- c(list(rownames(problem$x)), if (!is.null(outputs)) list(outputs), list(steps))
    values <- array(curve$held_out, c(fit$nobs, lengths(names)[-1]), names)
    structure(values, classnames = fit$classnames)
  }
  if (!problem$settings$relax) {
    return(shaped(found$curve))
  }
  curves <- c(found$blends, if (!1 %in% gamma) list(found$curve))
  stats::setNames(lapply(curves, shaped), paste0("g:", union(gamma, 1)))
}

blend_fields <- function(found, gamma, fit) {
  statlist <- stats::setNames(lapply(found$blends, curve_fields, fit), paste0("g:", gamma))
  index <- cbind(Lambda = found$blend_choice$lambda, Gamma = found$blend_choice$gamma)
  rownames(index) <- c("min", "1se")
  counts <- statlist[[1]]$nzero[index[, 1]]
  list(
    statlist = statlist, gamma = gamma, lambda.min = fit$lambda[index[1, 1]], lambda.1se = fit$lambda[index[2, 1]],
    gamma.min = gamma[index[1, 2]], gamma.1se = gamma[index[2, 2]], nzero.min = counts[1], nzero.1se = counts[2],
    index = index
  )
}
