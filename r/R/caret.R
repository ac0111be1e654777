#' The caret model
#'
#' Gives `caret::train()` an elastic net with the tuning parameters `alpha` and `lambda` of [glmnet()], whose other
#' arguments go to `train()`. The family follows from the response, unless it is given. One path serves all values of
#' `lambda`, and each of them is fitted exactly.
#'
#' @return A list for the argument `method`.
#' @examplesIf requireNamespace("caret", quietly = TRUE)
#' caret::train(mpg ~ ., mtcars, method = sw_caret(), trControl = caret::trainControl("cv", 3))
#' @export
sw_caret <- function() {
  list(
    label = "sparsewolfe", library = "sparsewolfe", type = c("Regression", "Classification"),
    parameters = data.frame(
      parameter = c("alpha", "lambda"), class = "numeric", label = c("Mixing fraction", "Penalty")
    ),
    grid = caret_grid, loop = caret_loop, fit = caret_fit,
    predict = caret_predictor(function(fit, newdata, lambda) {
      as.vector(predict(fit, newdata, lambda, if (is.null(fit$classnames)) "response" else "class"))
    }),
    prob = caret_predictor(function(fit, newdata, lambda) {
      class_probabilities(predict(fit, newdata, lambda, "response"), fit$classnames)
    }),
    varImp = function(object, ...) data.frame(Overall = caret_sizes(object)),
    predictors = function(x, ...) names(which(caret_sizes(x) > 0)),
    levels = function(x) x$classnames,
    sort = function(x) x[order(-x$lambda, -x$alpha), ]
  )
}

caret_family <- function(y) if (!is.factor(y)) "gaussian" else if (nlevels(y) > 2) "multinomial" else "binomial"

# The grid runs from just below the largest useful penalty down to this fraction of it.
caret_ratio <- 1e-3

caret_grid <- function(x, y, len = NULL, search = "grid") {
  largest <- glmnet(x, y, caret_family(y), alpha = 0.5, nlambda = 1)$lambda
  if (search == "grid") {
    expand.grid(alpha = rev(seq(1, 0.1, length.out = len)), lambda = largest * caret_ratio^(seq_len(len) / len))
  } else {
    data.frame(alpha = stats::runif(len), lambda = largest * caret_ratio^stats::runif(len))
  }
}

# caret fits each alpha at its largest lambda, and asks for the others as submodels.
caret_loop <- function(grid) {
  each <- unname(lapply(split(grid, grid$alpha), function(part) part[order(-part$lambda), ]))
  list(
    loop = do.call(rbind, lapply(each, function(part) part[1, ])),
    submodels = lapply(each, function(part) part[-1, "lambda", drop = FALSE])
  )
}

# A fit on a resample is not told its submodels, so it keeps its data until they are asked for.
caret_fit <- function(x, y, wts, param, lev, last, classProbs, family = caret_family(y), ...) { # nolint
  fit <- glmnet(x, y, family, weights = wts, alpha = param$alpha, lambda = param$lambda, ...)
  if (!last) fit$training <- list(x = x, y = y, weights = wts)
  fit
}

caret_predictor <- function(at) {
  function(modelFit, newdata, submodels = NULL) { # nolint: object_name_linter.
    if (is.null(submodels)) {
      return(at(modelFit, newdata, modelFit$lambda))
    }
    lambda <- c(modelFit$lambda, submodels$lambda)
    path <- fit_again(modelFit, c(modelFit$training, list(lambda = unique(lambda))))
    lapply(lambda, function(value) at(path, newdata, value))
  }
}

caret_sizes <- function(fit) Matrix::rowSums(Reduce(`+`, lapply(coefficient_matrices(fit), abs)))
