#' The parsnip engine
#'
#' With this package loaded, `linear_reg()`, `logistic_reg()`, `multinom_reg()` and `poisson_reg()` take
#' `set_engine("sparsewolfe")`. `penalty` is the `lambda` of [glmnet()], and `mixture` its `alpha`; its other arguments
#' go to `set_engine()`. The model is fitted at exactly that penalty, so `predict()` takes no other and there is no
#' `multi_predict()`: tuning fits each value.
#'
#' @name sparsewolfe-parsnip
#' @examplesIf requireNamespace("parsnip", quietly = TRUE)
#' model <- parsnip::set_engine(parsnip::linear_reg(penalty = 0.5, mixture = 1), "sparsewolfe")
#' predict(parsnip::fit(model, mpg ~ ., mtcars), mtcars[1:3, ])
NULL

register_engines <- function() {
  families <- c(
    linear_reg = "gaussian", logistic_reg = "binomial", multinom_reg = "multinomial", poisson_reg = "poisson"
  )
  for (model in intersect(names(families), parsnip::get_from_env("models"))) {
    if (!"sparsewolfe" %in% parsnip::get_from_env(model)$engine) register_engine(model, families[[model]])
  }
}

register_engine <- function(model, family) {
  engine <- "sparsewolfe"
  has_classes <- family %in% c("binomial", "multinomial")
  mode <- if (has_classes) "classification" else "regression"
  parsnip::set_model_engine(model, mode, engine)
  parsnip::set_dependency(model, engine, "sparsewolfe", mode)
  parsnip::set_model_arg(model, engine, "penalty", "lambda", list(pkg = "dials", fun = "penalty"), FALSE)
  parsnip::set_model_arg(model, engine, "mixture", "alpha", list(pkg = "dials", fun = "mixture"), FALSE)
  parsnip::set_fit(model, mode, engine, list(
    interface = "matrix", protect = c("x", "y", "weights"), func = c(pkg = "sparsewolfe", fun = "glmnet"),
    defaults = list(family = family)
  ))
  parsnip::set_encoding(model, mode, engine, list(
    predictor_indicators = "traditional", compute_intercept = TRUE, remove_intercept = TRUE, allow_sparse_x = TRUE
  ))
  # Each kind of prediction has the type that it asks for, and what is made of the result.
  kinds <- if (has_classes) {
    list(
      class = list("class", function(result, object) factor(result[, 1], object$fit$classnames)),
      prob = list("response", function(result, object) class_probabilities(result, object$fit$classnames))
    )
  } else {
    list(numeric = list("response", function(result, object) unname(result[, 1])))
  }
  for (kind in names(kinds)) {
    parsnip::set_pred(model, mode, engine, kind, list(
      pre = with_one_penalty, post = kinds[[kind]][[2]], func = c(fun = "predict"),
      args = list(object = quote(object$fit), newx = quote(new_data), type = kinds[[kind]][[1]])
    ))
  }
}

with_one_penalty <- function(new_data, object) {
  if (length(object$fit$lambda) != 1) refuse("the engine sparsewolfe needs one value of penalty to predict")
  names <- rownames(coefficient_matrices(object$fit)[[1]])
  if (all(names %in% colnames(new_data))) new_data[, names, drop = FALSE] else new_data
}

# A data frame with a column for each class, from the probabilities at one lambda.
class_probabilities <- function(response, classes) {
  values <- if (is.matrix(response)) c(1 - response, response) else response
  stats::setNames(as.data.frame(matrix(values, ncol = length(classes))), classes)
}
