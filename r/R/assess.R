score_names <- c(
  deviance = "deviance", mse = "mse", mae = "mae", class = "misclassification", auc = "auc", C = "concordance"
)

measure_name <- function(measure, family) {
  of_family <- c(
    binomial = "Binomial Deviance", multinomial = "Multinomial Deviance", poisson = "Poisson Deviance",
    cox = "Partial Likelihood Deviance", GLM = "GLM Deviance"
  )
  names <- c(
    deviance = if (family$name %in% names(of_family)) of_family[[family$name]] else "Mean-Squared Error",
    mse = "Mean-Squared Error", mae = "Mean Absolute Error", class = "Misclassification Error", auc = "AUC",
    C = "C-index"
  )
  names[measure]
}

chosen_measure <- function(measure, family) {
  measure <- match_choice(measure, eval(formals(cv.glmnet)$type.measure), "type.measure")
  if (measure %in% c(family$measures, "deviance")) {
    return(measure)
  }
  if (measure != "default") {
    caution("type.measure is ", shown(measure), ", which this family lacks, so ", shown(family$measures[1]), " is used")
  }
  family$measures[1]
}

#' The measures of each family
#'
#' A measure is a weighted mean over the rows. Errors are summed over a row's classes or responses, so those of the
#' family `"binomial"` count twice. In the deviance of classes, probabilities are kept `1e-5` away from 0 and 1.
#'
#' @param family The name of a family, or `"GLM"` for family objects.
#' @return Their names, or a list of those for all families.
#' @examples
#' glmnet.measures("binomial")
#' @export
glmnet.measures <- function(family = c("all", "gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian",
                                       "GLM")) {
  family <- match_choice(family, eval(formals(glmnet.measures)$family), "family")
  measures <- lapply(built_in_families, `[[`, "measures")
  if (family == "all") measures else measures[[family]]
}

#' Assess predictions on new rows
#'
#' `assess.glmnet` gives every [measure][glmnet.measures] of a family, `roc.glmnet` the ROC curve of two classes, and
#' `confusion.glmnet` the table of predicted against true classes.
#'
#' @param object A result of [glmnet()] or [cv.glmnet()], or linear predictions such as `fit.preval`.
#' @param newx,newy The predictors and the response of the rows.
#' @param weights Their weights.
#' @param family The family, if `object` holds predictions.
#' @param ... Arguments of [predict.sw_glmnet()], such as `s`.
#' @return A list of measures, each with an entry for each fit. The other two give a curve or a table for each fit,
#'   in a list if there are several. The deviance of a Cox model is a sum over the rows.
#' @examples
#' x <- as.matrix(mtcars[c("wt", "hp", "qsec")])
#' fit <- glmnet(x[1:22, ], mtcars$am[1:22], family = "binomial")
#' assess.glmnet(fit, x[23:32, ], mtcars$am[23:32], s = 0.05)$auc
#' confusion.glmnet(fit, x[23:32, ], mtcars$am[23:32], s = 0.05)
#' @export
assess.glmnet <- function(object, newx = NULL, newy, weights = NULL,
                          family = c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian"), ...) {
  found <- assessed(object, newx, newy, weights, family, ...)
  measure <- function(measure) {
    values <- scores(found$link, found$response, measure)
    structure(stats::setNames(values, found$steps), measure = unname(measure_name(measure, found$family)))
  }
  sapply(found$family$measures, measure, simplify = FALSE)
}

# The linear predictions of an `object`, and the response that they are to be compared with.
assessed <- function(object, newx, newy, weights, family, ...) {
  fit <- if (inherits(object, "cv.glmnet")) object$glmnet.fit else if (inherits(object, "glmnet")) object
  if (is.null(fit)) {
    if (!is.numeric(object)) refuse("object is ", shown(object), "; it must be a fit, or its predictions")
    warn_unused(c(list(...), newx = if (!is.null(newx)) TRUE))
    family <- as_family(family)
    link <- object
    if (length(dim(link)) < 3) link <- as.matrix(link)
    if (is.matrix(link) && family$name %in% c("multinomial", "mgaussian")) {
      link <- array(link, c(dim(link), 1), list(rownames(link), colnames(link), NULL))
    }
  } else {
    asked <- if (length(family) == 1 || inherits(family, "family")) as_family(family)$name
    family <- family_of(fit)
    if (isTRUE(asked != family$name)) caution("family is not used: the fit has its own")
    link <- predict(object, newx, ...)
  }
  check_entries(link, !is.na(link), "the predictions", "each row needs one")
  ties <- choice_in(fit$arguments %or% list(cox.ties = "breslow"), "cox.ties")
  classes <- fit$classnames %or% fit$ylevels %or% attr(object, "classnames")
  response <- as_response(newy, family, weights, nrow(link), ties, classes, "newy")
  outputs <- if (is.matrix(link)) 1 else ncol(link)
  check_count(outputs, max(1, length(response$outputs)), "a row of the predictions", "classes or responses")
  list(link = link, family = family, response = response, steps = dimnames(link)[[length(dim(link))]])
}

scores <- function(link, response, measure) {
  values <- run("assess", response = response, predictions = as.double(link), score = score_names[[measure]])
  if (response$loss == "cox" && measure == "deviance") values * nrow(link) else values
}

one_or_list <- function(results, names) if (length(results) == 1) results[[1]] else stats::setNames(results, names)

#' @rdname assess.glmnet
#' @export
roc.glmnet <- function(object, newx = NULL, newy, ...) {
  found <- assessed(object, newx, newy, NULL, if (is.numeric(object)) "binomial", ...)
  if (found$family$name != "binomial") refuse('a ROC curve needs the family "binomial"')
  counts <- t(matrix(found$response$y, 2))
  curve <- function(step) {
    tied <- rowsum(counts, -found$link[, step])
    data.frame(FPR = cumsum(unname(tied[, 1])) / sum(tied[, 1]), TPR = cumsum(unname(tied[, 2])) / sum(tied[, 2]))
  }
  one_or_list(lapply(seq_len(ncol(found$link)), curve), found$steps)
}

#' @rdname assess.glmnet
#' @export
confusion.glmnet <- function(object, newx = NULL, newy, family = c("binomial", "multinomial"), ...) {
  is_needed <- !missing(family) || is.numeric(object)
  family <- if (is_needed) match_choice(family, c("binomial", "multinomial"), "family")
  found <- assessed(object, newx, newy, NULL, family, ...)
  classes <- found$response$classes %or% refuse('a confusion table needs the family "binomial" or "multinomial"')
  counts <- t(matrix(found$response$y, length(classes)))
  predicted <- likeliest_classes(found$link, classes)
  tabulated <- function(step) {
    table <- rowsum(counts, factor(predicted[, step], classes))
    dimnames(table) <- list(Predicted = rownames(table), True = classes)
    if (all(table == round(table))) storage.mode(table) <- "integer"
    structure(table, class = c("sw_confusion", "confusion.table", "table"))
  }
  one_or_list(lapply(seq_len(ncol(predicted)), tabulated), found$steps)
}

#' @method print sw_confusion
#' @export
print.sw_confusion <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  counts <- as.table(unclass(x))
  print(stats::addmargins(counts, FUN = list(Total = sum), quiet = TRUE), ...)
  correct <- sum(counts[cbind(rownames(counts), rownames(counts))]) / sum(counts)
  cat("\nFraction correct:", format(correct, digits = digits), "\n")
  invisible(x)
}
