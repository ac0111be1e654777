#' Predictions and coefficients of a path
#'
#' Between the values of `lambda` that were fitted, the coefficients are interpolated linearly; beyond them, they are
#' those of the nearer end. `predict.glmnet`, `coef.glmnet`, `predict.relaxed` and `coef.relaxed` are the same
#' functions, for scripts that call them by name.
#'
#' @param object A result of [glmnet()] or [cv.glmnet()].
#' @param newx The predictors of the new rows.
#' @param s The values of `lambda`; by default all of the path. After cross-validation it may be `"lambda.1se"`, the
#'   default, or `"lambda.min"`.
#' @param type `"link"` gives the linear predictor, and `"response"` the mean, the probability or the relative risk.
#'   `"class"` gives the likeliest class, and `"nonzero"` the numbers of the variables that are used.
#' @param exact Whether to fit the model at `s`, in place of interpolating.
#' @param newoffset The offset of the new rows, if the fit had one.
#' @param gamma For a relaxed path, the weight of the penalised fit in its blend with the refit. After
#'   cross-validation it may be `"gamma.1se"` or `"gamma.min"`, and by default it goes with `s`.
#' @param ... With `exact`, the `x` and `y` of the fit, and its `weights` and `offset` if it had them.
#' @return A matrix with a column for each `s`. With several classes or responses, predictions are an array of rows,
#'   classes and `s`, and coefficients are a list of matrices.
#' @examples
#' x <- as.matrix(mtcars[c("wt", "hp", "qsec")])
#' fit <- glmnet(x, mtcars$am, family = "binomial")
#' predict(fit, x[1:3, ], s = c(0.1, 0.01), type = "response")
#' coef(fit, s = 0.05, exact = TRUE, x = x, y = mtcars$am)
#' @export
predict.sw_glmnet <- function(object, newx, s = NULL, type = c("link", "response", "coefficients", "nonzero", "class"),
                              exact = FALSE, newoffset, ...) {
  type <- match_choice(type, eval(formals(predict.sw_glmnet)$type), "type")
  labels <- if (!is.null(s)) names(s) %or% paste0("s=", format(s))
  if (!is.null(s)) s <- check_vector(s, "s", 0, finite = FALSE)
  if (needs_new_fit(object, s, exact)) {
    object <- fit_again(object, list(..., lambda = unique(s)))
  } else {
    warn_unused(list(...), c(if (exact) names(formals(glmnet)), "family"))
  }
  if (!is.null(s)) object <- with_columns(object, interpolation(object$lambda, s), labels)
  if (type == "coefficients") {
    return(by_output(object, function(beta, a0) if (is.null(a0)) beta else with_intercept(beta, a0)))
  }
  if (type == "nonzero") {
    return(used_variables(object))
  }
  if (missing(newx)) refuse("newx is missing: give the predictors of the rows to predict")
  from_link(linear_predictor(object, newx, if (!missing(newoffset)) newoffset), object, type)
}

needs_new_fit <- function(object, s, exact) check_flag(exact, "exact") && !all(s %in% object$lambda)

#' @rdname predict.sw_glmnet
#' @export
coef.sw_glmnet <- function(object, s = NULL, exact = FALSE, ...) {
  predict(object, s = s, type = "coefficients", exact = exact, ...)
}

#' @rdname predict.sw_glmnet
#' @export
predict.sw_relaxed <- function(object, newx, s = NULL, gamma = 1,
                               type = c("link", "response", "coefficients", "nonzero", "class"), exact = FALSE,
                               newoffset, ...) {
  gamma <- check_number(gamma, "gamma", 0, 1)
  if (needs_new_fit(object, s, exact)) {
    object <- fit_again(object, list(..., lambda = unique(s), relax = gamma < 1))
    return(predict.sw_glmnet(if (gamma < 1) blended(object, gamma) else object, newx, s, type, newoffset = newoffset))
  }
  predict.sw_glmnet(blended(object, gamma), newx, s, type, exact, newoffset, ...)
}

#' @rdname predict.sw_glmnet
#' @export
predict.sw_cv_glmnet <- function(object, newx, s = c("lambda.1se", "lambda.min"), ...) {
  predict(object$glmnet.fit, newx, s = chosen(object, s, "lambda", "s"), ...)
}

#' @rdname predict.sw_glmnet
#' @export
predict.sw_cv_relaxed <- function(object, newx, s = c("lambda.1se", "lambda.min"), gamma = c("gamma.1se", "gamma.min"),
                                  ...) {
  s <- chosen(object$relaxed, s, "lambda", "s")
  if (missing(gamma) && identical(names(s), "lambda.min")) gamma <- "gamma.min"
  predict(object$glmnet.fit, newx, s = s, gamma = chosen(object$relaxed, gamma, "gamma", "gamma"), ...)
}

#' @rdname predict.sw_glmnet
#' @export
coef.sw_cv_glmnet <- function(object, s = c("lambda.1se", "lambda.min"), ...) {
  predict(object, s = s, type = "coefficients", ...)
}

#' @rdname predict.sw_glmnet
#' @export
coef.sw_relaxed <- function(object, s = NULL, gamma = 1, ...) {
  predict(object, s = s, gamma = gamma, type = "coefficients", ...)
}

#' @rdname predict.sw_glmnet
#' @export
coef.sw_cv_relaxed <- function(object, s = c("lambda.1se", "lambda.min"), gamma = c("gamma.1se", "gamma.min"), ...) {
  if (missing(gamma)) {
    return(predict(object, s = s, type = "coefficients", ...))
  }
  predict(object, s = s, gamma = gamma, type = "coefficients", ...)
}

#' @rdname predict.sw_glmnet
#' @usage NULL
#' @rawNamespace export(predict.glmnet, predict.relaxed, coef.glmnet, coef.relaxed)
#' @aliases predict.relaxed coef.glmnet coef.relaxed
predict.glmnet <- predict.sw_glmnet
predict.relaxed <- predict.sw_relaxed
coef.glmnet <- coef.sw_glmnet
coef.relaxed <- coef.sw_relaxed

# The `value` of an argument, where a name stands for what cross-validation chose for a `parameter`.
chosen <- function(cv, value, parameter, argument) {
  if (!is.character(value)) {
    return(value)
  }
  unlist(cv[match_choice(value, paste0(parameter, c(".1se", ".min")), argument)])
}

# The matrix that takes coefficients at the falling values `lambda` to those at `s`.
interpolation <- function(lambda, s) {
  s <- pmin(pmax(s, min(lambda)), max(lambda))
  before <- findInterval(-s, -lambda)
  after <- pmin(before + 1, length(lambda))
  fraction <- ifelse(s == lambda[before], 0, (lambda[before] - s) / (lambda[before] - lambda[after]))
  sparseMatrix(
    c(before, after), rep(seq_along(s), 2),
    x = c(1 - fraction, fraction), dims = c(length(lambda), length(s))
  )
}

# The fit whose coefficients are those of a `fit` times a matrix of `weights`.
with_columns <- function(fit, weights, labels) {
  colnames(weights) <- labels
  combine <- function(beta) Matrix::drop0(beta %*% weights)
  fit$beta <- if (is.list(fit$beta)) lapply(fit$beta, combine) else combine(fit$beta)
  if (!is.null(fit$a0)) {
    a0 <- as.matrix(fit$a0 %*% weights)
    fit$a0 <- if (is.matrix(fit$a0)) a0 else a0[1, ]
  }
  fit
}

# The path `gamma * fit + (1 - gamma) * refit`.
blended <- function(fit, gamma) {
  refit <- fit$relaxed
  fit$relaxed <- NULL
  class(fit) <- class(refit)
  if (gamma == 1) {
    return(fit)
  }
  steps <- seq_along(fit$lambda)
  last <- pmin(steps, length(refit$lambda))
  weights <- sparseMatrix(last, steps, x = 1, dims = c(length(refit$lambda), length(steps)))
  refit <- with_columns(refit, weights, paste0("s", steps - 1))
  blend <- function(own, other) gamma * own + (1 - gamma) * other
  fit$beta <- if (is.list(fit$beta)) Map(blend, fit$beta, refit$beta) else blend(fit$beta, refit$beta)
  if (!is.null(fit$a0)) fit$a0 <- blend(fit$a0, refit$a0)
  fit$dev.ratio <- blend(fit$dev.ratio, refit$dev.ratio[last])
  fit
}

# What `make(beta, a0)` gives, or a list of that for each output.
by_output <- function(fit, make) {
  if (is.list(fit$beta)) Map(make, fit$beta, asplit(fit$a0, 1)) else make(fit$beta, fit$a0)
}

with_intercept <- function(beta, a0) {
  steps <- seq_len(ncol(beta))
  names <- list("(Intercept)", colnames(beta))
  rbind(sparseMatrix(rep(1, ncol(beta)), steps, x = as.vector(a0), dimnames = names), beta)
}

used_variables <- function(fit) {
  used <- function(beta, ...) {
    beta <- Matrix::drop0(beta)
    steps <- factor(rep(seq_len(ncol(beta)), diff(beta@p)), seq_len(ncol(beta)))
    stats::setNames(lapply(split(beta@i + 1L, steps), function(rows) if (length(rows)) rows), colnames(beta))
  }
  if (isFALSE(fit$grouped)) by_output(fit, used) else used(Reduce(`+`, lapply(coefficient_matrices(fit), abs)))
}

as_new_design <- function(newx, fit) {
  names <- rownames(coefficient_matrices(fit)[[1]])
  if (is.null(dim(newx)) && is.atomic(newx) && length(newx) == length(names)) newx <- t(newx)
  newx <- as_design(newx, "newx")
  if (ncol(newx) != length(names)) refuse("newx has ", ncol(newx), " columns, but the fit had ", length(names))
  if (setequal(colnames(newx), names) && !identical(colnames(newx), names)) {
    caution("newx has the columns of the fit in another order, and they are taken by position")
  }
  newx
}

linear_predictor <- function(fit, newx, newoffset) {
  newx <- as_new_design(newx, fit)
  if (fit$offset && is.null(newoffset)) refuse("the fit had an offset, so predictions need newoffset")
  if (!fit$offset && !is.null(newoffset)) caution("the fit had no offset, so newoffset is not used")
  link <- by_output(fit, function(beta, a0) as.matrix(newx %*% beta) + rep(as.vector(a0 %or% 0), each = nrow(newx)))
  outputs <- length(coefficient_matrices(fit))
  if (is.list(link)) {
    names <- list(rownames(newx), colnames(link[[1]]), names(link))
    link <- aperm(array(unlist(link, use.names = FALSE), c(dim(link[[1]]), outputs), names), c(1, 3, 2))
  }
  if (fit$offset) link + as.vector(as_offset(newoffset, nrow(newx), outputs, "newoffset")) else link
}

from_link <- function(link, fit, type) {
  family <- family_of(fit)
  if (type == "class") {
    if (is.null(fit$classnames)) refuse('type = "class" needs the family "binomial" or "multinomial"')
    return(likeliest_classes(link, fit$classnames))
  }
  if (type == "response") {
    link[] <- switch(family$name,
      binomial = stats::plogis(link),
      poisson = ,
      cox = exp(link),
      multinomial = softmax(link),
      GLM = family$object$linkinv(as.vector(link)),
      link
    )
  }
  link
}

# Over the second dimension of an array.
softmax <- function(link) {
  by_class <- asplit(link, 2)
  odds <- exp(sweep(link, c(1, 3), Reduce(pmax, by_class)))
  sweep(odds, c(1, 3), Reduce(`+`, asplit(odds, 2)), "/")
}

# From a matrix of log-odds, or an array with a score for each class.
likeliest_classes <- function(link, classes) {
  if (is.matrix(link)) {
    return(array(classes[1 + (link > 0)], dim(link), dimnames(link)))
  }
  best <- max.col(matrix(aperm(link, c(1, 3, 2)), ncol = length(classes)), "first")
  array(classes[best], dim(link)[-2], dimnames(link)[-2])
}

#' The deviance and the family of a path
#'
#' @param object A result of [glmnet()] or, for the family, of [cv.glmnet()].
#' @param ... Not used.
#' @return The deviance at each `lambda`; the name of the family, or its object; the number of rows.
#' @examples
#' deviance(glmnet(as.matrix(mtcars[-1]), mtcars$mpg, nlambda = 5))
#' @export
deviance.sw_glmnet <- function(object, ...) (1 - object$dev.ratio) * object$nulldev

#' @rdname deviance.sw_glmnet
#' @export
family.sw_glmnet <- function(object, ...) {
  family <- family_of(object)
  family$object %or% stats::setNames(family$name, family$class)
}

#' @rdname deviance.sw_glmnet
#' @export
family.sw_cv_glmnet <- function(object, ...) family(object$glmnet.fit)

#' @rdname deviance.sw_glmnet
#' @export
nobs.sw_glmnet <- function(object, ...) object$nobs
