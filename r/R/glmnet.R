#' Fit a regularization path
#'
#' Minimises the weighted mean loss plus `lambda * sum(penalty.factor * (alpha * abs(b) + (1 - alpha) / 2 * b^2))`
#' for falling values of `lambda`. The arguments, the conventions and the fields are those of glmnet 5. Each fit also
#' has a duality gap, which bounds how far its objective is above the least.
#'
#' @param x A matrix of numbers or a sparse matrix. A matrix of doubles and a `dgCMatrix` are not copied.
#' @param y The response. For `"binomial"` and `"multinomial"`, a factor or a matrix of counts with a column for each
#'   class. For `"cox"`, a `Surv` object, to which [stratifySurv()] adds strata. For `"mgaussian"`, a matrix.
#' @param family The name of a family, or a family object: `gaussian()`; `binomial()` with the link logit, probit or
#'   cloglog; `poisson()`, `Gamma()`, `MASS::negative.binomial()` or `statmod::tweedie()` with the link log; or the
#'   quasi form of one of these.
#' @param weights A weight for each row.
#' @param offset What is added to the linear predictor: a vector, or a matrix with a column for each class or response.
#' @param alpha The fraction of the penalty on the l1 norm: 1 for the Lasso, and 0 for a ridge. For `"gaussian"` the
#'   ridge is divided by the standard deviation of `y`.
#' @param nlambda,lambda.min.ratio The length of the grid, and its last value relative to its first. The path may end
#'   sooner: see [glmnet.control()].
#' @param lambda Values to fit in place of that grid. One value alone is fitted as accurately as on a path.
#' @param standardize Whether the penalty is on the coefficients of standardised columns. They are returned in the
#'   units of `x` either way.
#' @param intercept Whether to fit an intercept. A Cox model has none.
#' @param thresh,dfmax,pmax,maxit,trace.it,control Settings of [glmnet.control()] for this call; `control` is a list of
#'   any of them.
#' @param exclude The numbers of columns to leave out, or a `function(x, y, weights, ...)` that returns them.
#' @param penalty.factor A multiplier of the penalty for each column, rescaled to a mean of 1. `Inf` excludes a column.
#' @param lower.limits,upper.limits Limits for each coefficient, or one for all. They must allow 0.
#' @param type.gaussian,type.logistic These choose among glmnet's algorithms, which have one answer. They have no
#'   effect here, where the algorithm follows from the data.
#' @param standardize.response For `"mgaussian"`, whether to divide each response by its standard deviation.
#' @param type.multinomial With `"grouped"`, a variable enters for all classes at once.
#' @param relax Whether to refit the variables of each fit without a penalty too.
#' @param cox.ties The rule for tied events.
#' @param ... `maxp` for a relaxed fit, as in [relax.glmnet()].
#' @return A list with glmnet's fields `a0`, `beta`, `df`, `dim`, `lambda`, `dev.ratio`, `nulldev`, `npasses`, `jerr`,
#'   `offset`, `call` and `nobs`, and with `dfmat`, `classnames`, `family` and `relaxed` where they apply. For each
#'   `lambda`, `gap` is the duality gap and `status` is `"converged"` or the reason why the fit is not.
#' @seealso [cv.glmnet()], [predict.sw_glmnet()], [plot.sw_glmnet()]
#' @examples
#' x <- as.matrix(mtcars[-1])
#' fit <- glmnet(x, mtcars$mpg)
#' coef(fit, s = 1)
#' max(fit$gap)
#' @export
glmnet <- function(x, y, family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"),
                   weights = NULL, offset = NULL, alpha = 1, nlambda = 100,
                   lambda.min.ratio = ifelse(nobs < nvars, 0.01, 1e-4), lambda = NULL, standardize = TRUE,
                   intercept = TRUE, thresh = 1e-7, dfmax = NULL, pmax = NULL, exclude = NULL,
                   penalty.factor = rep(1, nvars), lower.limits = -Inf, upper.limits = Inf, maxit = 1e5,
                   type.gaussian = ifelse(nvars < 500, "covariance", "naive"),
                   type.logistic = c("Newton", "modified.Newton"), standardize.response = FALSE,
                   type.multinomial = c("ungrouped", "grouped"), relax = FALSE, trace.it = 0,
                   cox.ties = c("breslow", "efron"), control = list(), ...) {
  force(x)
  force(y)
  problem <- as_problem(environment())
  as_glmnet(solve_problem("path", problem), problem, match.call())
}

utils::globalVariables("nvars")

#' Refit a path without its penalty
#'
#' Adds to a path the unpenalised fit on the variables of each of its fits, as `glmnet(relax = TRUE)` does. The refits
#' end before the first that has too many variables, and the last then stands for the rest. From the first that has no
#' finite optimum on, each penalised fit stands for its own refit, with a warning.
#'
#' @param fit A path from [glmnet()].
#' @param x Its predictors.
#' @param ... Its `y`, and its `weights` and `offset` if it had them. It remembers its other arguments.
#' @param maxp The maximum number of variables in a refit; by default 3 less than the rows.
#' @param path,check.args These have no effect: a refit needs no path to converge, and the data is always checked.
#' @return The path, with the refits as `relaxed`.
#' @examples
#' x <- as.matrix(mtcars[-1])
#' coef(relax.glmnet(glmnet(x, mtcars$mpg), x = x, y = mtcars$mpg), s = 1, gamma = 0)
#' @export
relax.glmnet <- function(fit, x, ..., maxp = NULL, path = FALSE, check.args = TRUE) {
  if ("lambda" %in% ...names()) caution("lambda is not used: the refits are those of the fit's own path")
  fit_again(fit, list(x = x, ..., lambda = fit$lambda, relax = TRUE, maxp = maxp))
}

# The model of a `fit` with other `arguments`, which include its data.
fit_again <- function(fit, arguments) {
  if (is.null(fit$arguments)) refuse("only a fit of this package can be made again")
  needed <- c("x", "y", if (fit$weighted) "weights", if (fit$offset) "offset")
  lacking <- setdiff(needed, names(Filter(Negate(is.null), arguments)))
  if (length(lacking)) refuse("fitting again needs the data of the fit: give ", toString(paste(lacking, "=")))
  kept <- fit$arguments
  kept$control[c("dfmax", "pmax")] <- list(NULL)
  if (any(c("thresh", "maxit") %in% names(arguments))) kept$control[c("thresh", "maxit")] <- NULL
  kept[names(arguments)] <- arguments
  problem <- as_problem(do.call(arguments_of, kept, quote = TRUE))
  if (any(dim(problem$x) != c(fit$nobs, fit$dim[1]))) {
    refuse("x is ", nrow(problem$x), " by ", ncol(problem$x), ", but the fit had ", fit$nobs, " by ", fit$dim[1])
  }
  as_glmnet(solve_problem("path", problem), problem, fit$call)
}

#' Fit a model without a penalty
#'
#' This is [glmnet()] at `lambda = 0`, so it takes sparse matrices, limits and offsets.
#'
#' @param x The predictors.
#' @param ... Other arguments of [glmnet()].
#' @param path This has no effect, since the fit needs no path to converge.
#' @return A path of one fit.
#' @examples
#' coef(bigGlm(as.matrix(mtcars[c("wt", "hp")]), mtcars$mpg))
#' @export
bigGlm <- function(x, ..., path = FALSE) { # nolint: object_name_linter.
  fit <- glmnet(x, ..., lambda = 0)
  fit$call <- match.call()
  class(fit) <- append(class(fit), "bigGlm", 1)
  fit
}
