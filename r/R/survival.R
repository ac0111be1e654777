#' Add strata to survival times
#'
#' Each stratum of a Cox model has a baseline hazard of its own. The strata stay with the rows in a subset.
#'
#' @param y A `Surv` object.
#' @param strata The stratum of each row.
#' @return `y`, with the attribute `strata`.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' veteran <- survival::veteran
#' y <- stratifySurv(survival::Surv(veteran$time, veteran$status), veteran$celltype)
#' glmnet(as.matrix(veteran[c("karno", "age", "trt")]), y, family = "cox", nlambda = 5)
#' @export
stratifySurv <- function(y, strata = rep(1, length(y))) { # nolint: object_name_linter.
  if (!inherits(y, "Surv")) refuse("y is ", shown(y), "; it must be a Surv object")
  check_count(length(strata), nrow(y), "strata", "rows")
  check_entries(strata, !is.na(strata), "strata", "each row needs a stratum")
  structure(y, strata = strata, class = union(c("sw_stratified", "stratifySurv"), class(y)))
}

#' @export
`[.sw_stratified` <- function(x, i, j, drop = FALSE) {
  plain <- without_strata(x)
  if (!missing(j)) {
    return(unclass(plain)[if (missing(i)) TRUE else i, j, drop = missing(drop) || drop])
  }
  strata <- stats::setNames(attr(x, "strata"), rownames(plain))
  if (missing(i)) x else stratifySurv(plain[i], unname(strata[i]))
}

without_strata <- function(y) {
  structure(y, strata = NULL, class = setdiff(class(y), c("sw_stratified", "stratifySurv")))
}

#' The concordance and the deviance of a Cox model
#'
#' `Cindex` is Harrell's concordance: the chance that, of two rows at risk, the one that has an event first has the
#' higher prediction. `coxnet.deviance` is twice the log partial likelihood of a saturated model less that of the
#' predictions.
#'
#' @param pred Linear predictions, with a column for each fit.
#' @param y The survival times, as in [glmnet()]. Only rows of one stratum are compared.
#' @param weights The weights of the rows.
#' @param x,beta Predictors and coefficients, in place of `pred`. Without either, the predictions are 0.
#' @param offset What is added to the predictions.
#' @param std.weights Whether to rescale the weights to a mean of 1.
#' @param cox.ties The rule for tied events.
#' @return A number for each fit.
#' @examples
#' y <- cbind(time = c(2, 5, 3, 9), status = c(1, 1, 0, 1))
#' Cindex(c(2, 0, 1, 1), y)
#' coxnet.deviance(c(2, 0, 1, 1), y)
#' @export
Cindex <- function(pred, y, weights = rep(1, nrow(y))) { # nolint: object_name_linter.
  pred <- finite_matrix(pred, "pred")
  scores(pred, as_response(y, as_family("cox"), weights, nrow(pred)), "C")
}

#' @rdname Cindex
#' @export
coxnet.deviance <- function(pred = NULL, y, x = NULL, offset = NULL, weights = NULL, std.weights = TRUE, beta = NULL,
                            cox.ties = c("breslow", "efron")) {
  if (is.null(pred) && is.null(x) != is.null(beta)) refuse("x and beta go together")
  pred <- finite_matrix(pred %or% if (is.null(x)) numeric(NROW(y)) else as_design(x) %*% beta, "pred")
  pred <- pred + as.vector(as_offset(offset, nrow(pred), 1, "offset") %or% 0)
  response <- as_response(y, as_family("cox"), weights, nrow(pred), choice_in(environment(), "cox.ties"))
  scores(pred, response, "deviance") * if (check_flag(std.weights, "std.weights")) 1 else mean(weights %or% 1)
}

#' Survival curves of a Cox model
#'
#' The baseline hazard is estimated from the data of the fit, under its rule for ties. There are no confidence bands,
#' since those of an unpenalised fit do not hold.
#'
#' @param formula A Cox model from [glmnet()] or [cv.glmnet()].
#' @param s The values of `lambda`, as in [predict.sw_glmnet()].
#' @param x,y,weights,offset The data of the fit.
#' @param newx,newoffset,newstrata The rows to give curves for; by default one of the mean linear predictor.
#' @param gamma For a relaxed path, as in [predict.sw_glmnet()].
#' @param ... Arguments of [survival::survfit.coxph()].
#' @return A `survfit` object, or a list of them for several `s`.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' x <- as.matrix(survival::veteran[c("karno", "age", "trt")])
#' y <- with(survival::veteran, survival::Surv(time, status))
#' plot(survival::survfit(glmnet(x, y, family = "cox"), s = 0.05, x = x, y = y, newx = x[1:2, ]))
#' @exportS3Method survival::survfit
survfit.sw_glmnet <- function(formula, s = NULL, x, y, weights = NULL, offset = NULL, # nolint: object_name_linter.
                              newx = NULL, newoffset = NULL, newstrata = NULL, gamma = NULL, ...) {
  fit <- if (inherits(formula, "sw_cv_glmnet")) formula$glmnet.fit else formula
  check_data_of_curves(fit, !missing(x) && !missing(y), weights, offset)
  link <- function(rows, offset) {
    do.call(predict, c(list(formula, rows, s = s, newoffset = offset), gamma = gamma), quote = TRUE)
  }
  fitted <- link(x, offset)
  rows <- survival_rows(y, weights, nrow(fitted))
  new <- if (!is.null(newx)) link(newx, newoffset)
  newstrata <- new_strata(newstrata, rows$stratum, nrow(new))
  call <- match.call()
  curves <- lapply(seq_len(ncol(fitted)), function(step) {
    new_rows <- if (!is.null(new)) data.frame(c(list(link = unname(new[, step])), newstrata))
    curve <- curve_of(cbind(rows, link = fitted[, step]), new_rows, choice_in(fit$arguments, "cox.ties"), ...)
    curve$call <- call
    curve
  })
  one_or_list(curves, NULL)
}

#' @rdname survfit.sw_glmnet
#' @exportS3Method survival::survfit
survfit.sw_cv_glmnet <- function(formula, s = c("lambda.1se", "lambda.min"), ...) { # nolint: object_name_linter.
  survfit.sw_glmnet(formula, s, ...)
}

check_data_of_curves <- function(fit, has_x_and_y, weights, offset) {
  if (family_of(fit)$name != "cox") refuse('survival curves need the family "cox"')
  if (!has_x_and_y || (fit$weighted && is.null(weights)) || (fit$offset && is.null(offset))) {
    refuse("survival curves need the data of the fit: give x and y, and weights and offset if it had them")
  }
}

survival_rows <- function(y, weights, count) {
  response <- as_response(y, as_family("cox"), weights, count)
  rows <- data.frame(weight = response$weights %or% rep(1, count))
  rows$time <- do.call(survival::Surv, c(if (!is.null(response$start)) list(response$start), unname(response[1:2])))
  rows$stratum <- if (!is.null(response$strata)) factor(attr(y, "strata"))
  rows
}

new_strata <- function(newstrata, strata, count) {
  if (is.null(count) || is.null(strata)) {
    if (!is.null(newstrata)) refuse("newstrata needs newx, and a fit with strata")
    return(NULL)
  }
  check_count(length(newstrata), count, "newstrata", "rows of newx")
  check_entries(newstrata, newstrata %in% levels(strata), "newstrata", "the fit had no such stratum")
  list(stratum = factor(newstrata, levels(strata)))
}

# The curves of a Cox model whose linear predictor is known, and is its one covariate.
curve_of <- function(rows, new_rows, ties, ..., se.fit = FALSE) {
  rows <- rows[rows$weight > 0, ]
  scope <- list2env(list(strata = survival::strata), parent = environment())
  formula <- stats::reformulate(c("link", if (!is.null(rows$stratum)) "strata(stratum)"), "time", env = scope)
  model <- survival::coxph(formula, rows,
    weights = rows$weight, init = 1, ties = ties, robust = FALSE, model = TRUE, nocenter = NULL,
    control = survival::coxph.control(iter.max = 0, timefix = FALSE)
  )
  model$coefficients[] <- 1
  if (is.null(new_rows)) {
    return(survival::survfit(model, se.fit = se.fit, ...))
  }
  survival::survfit(model, newdata = new_rows, se.fit = se.fit, ...)
}
