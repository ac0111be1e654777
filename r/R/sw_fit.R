#' Fit a sparse model to a data frame
#'
#' Takes numbers, factors, text, dates and missing values as they are. By default cross-validation chooses the
#' penalty, and reports how well the model predicts. It is the command `sparsewolfe fit`, and has the same model file.
#'
#' The formula may have `.`, computed terms such as `log(x)`, interactions of two variables, `offset()`, `strata()` and
#' `- 1`. Its response may be `cbind(a, b)` for several targets, or `Surv(time, event)`. Factors keep the order of
#' their levels: the second of two classes is the positive one, and the first level is the reference if one is needed.
#'
#' @param formula The model.
#' @param data A data frame.
#' @param ... An option for each flag of `sparsewolfe fit`, with `_` for `-`. The commonest are:
#'   * `loss`: `"squares"`, `"logistic"`, `"multinomial"`, `"poisson"`, `"negative_binomial"`, `"binomial"`, `"gamma"`,
#'     `"tweedie"`, `"cox"`, `"huber"`, `"quantile"` or `"sqrt"`. The default is the first, or for a factor the second
#'     or the third.
#'   * `alpha`: the strength of the penalty, which [glmnet()] calls `lambda`; `l1_ratio` is its `alpha`.
#'   * `one_se`, `relax`, `score`, `folds`, `seed`: how cross-validation chooses.
#'   * `reweight`: `"adaptive"`, `"mcp"` or `"scad"`; `max_features`: the most columns that the model may use.
#'   * `infer`: names of columns, whose estimates and 95% intervals by double selection are then in `inference`.
#'   * `stability = TRUE`: each column's selection frequency in `stability`, and the `stable` ones.
#'   * `weights`, `offset`, `exposure`, `trials`, `fold_by`, `fold_order`, `fold_column`: the name of a column.
#'   * `unpenalized`, `categorical`, `spline`, `steps`: names of columns. An ordered factor gives `steps` its order.
#'   * `reference`, `groups`, `bounds`: a level, a group, or two limits for each of some names of columns.
#' @return A list with `alpha`, `metrics`, `gap`, `status` and the other results of the command. `path` and `table` are
#'   data frames of the fits along the path and of each column and level, and `held_out` has each row's out-of-fold
#'   prediction.
#' @seealso [predict.sw_fit()], [sw_save()]
#' @examples
#' fit <- sw_fit(Ozone ~ ., airquality[!is.na(airquality$Ozone), ], categorical = "Month")
#' fit
#' predict(fit, airquality[1:3, ])
#' @export
sw_fit <- function(formula, data, ...) {
  if (!is.data.frame(data)) refuse("data is ", shown(data), "; it must be a data frame")
  if (anyDuplicated(names(data))) refuse("data has two columns ", shown(names(data)[duplicated(names(data))][1]))
  options <- named_options(...)
  parts <- formula_parts(formula, data, options)
  options[names(parts$options)] <- parts$options
  columns <- evaluated(parts$expressions, data, environment(formula), "data")
  options <- with_factors(options, columns)
  outcome <- run_command("fit", list(`<data>` = as_frame(columns)), options)

  # A call such as scale(x) must keep what it has learned from these rows.
  computed <- vapply(parts$expressions, is.call, NA)
  expressions <- Map(stats::makepredictcall, columns[computed], parts$expressions[computed])
  found <- outcome$regression
  fit <- as_model(outcome$model, outcome)
  fit$path <- if (!is.null(found$path)) list2DF(found$path)
  fit$table <- list2DF(found$table)
  fit$held_out <- if (!is.null(found$held_out)) by_row(found$held_out, nrow(data), output_names(fit), rownames(data))
  fit$deviations <- found$deviations
  fit$inference <- if (!is.null(fit[["inference"]])) as.data.frame(t(vapply(fit$inference, unlist, numeric(5))))
  fit$stability <- unlist(fit[["stability"]])
  fit$computed <- if (any(computed)) list(expressions = expressions, scope = environment(formula))
  fit$call <- match.call()
  fit
}

# The options that say what factors mean in R: they are categories even if their levels are numbers.
with_factors <- function(options, columns) {
  factors <- names(Filter(is.factor, columns))
  if (length(options$target) == 1 && options$target %in% factors) {
    usual <- if (length(unique(stats::na.omit(columns[[options$target]]))) > 2) "multinomial" else "logistic"
    options$loss <- options[["loss"]] %or% usual
    options$class_order <- options[["class_order"]] %or% levels(columns[[options$target]])
  }
  steps <- options[["steps"]]
  others <- c(unlist(options[c("target", "ignore", role_options)]), names(steps), if (is.character(steps)) steps)
  categorical <- union(options[["categorical"]], setdiff(factors, others))
  options$categorical <- if (length(categorical)) categorical
  options$steps <- with_orders(steps, columns)
  options$reference <- with_first_levels(options, columns[setdiff(factors, others)])
  options
}

# The reference of a factor that needs one is its first level, as in lm().
with_first_levels <- function(options, factors) {
  given <- options[["reference"]]
  levels <- lapply(factors, function(values) levels(droplevels(values)))
  is_free <- names(factors) %in% c(options[["unpenalized"]], options[["infer"]]) | isTRUE(options[["alpha"]] == 0)
  is_reversed <- vapply(levels, function(own) length(own) == 2 && is.unsorted(tolower(own)), NA)
  is_named <- names(factors) %in% c(names(given), sub("=.*", "", given))
  first <- vapply(levels[(is_free | is_reversed) & lengths(levels) > 1 & !is_named], `[`, "", 1)
  if (length(first)) c(given, first) else given
}

with_orders <- function(steps, columns) {
  if (!is.character(steps)) {
    return(steps)
  }
  is_ordered <- vapply(columns[steps], is.ordered, NA)
  orders <- as.list(steps)
  orders[is_ordered] <- lapply(columns[steps[is_ordered]], levels)
  stats::setNames(orders, ifelse(is_ordered, steps, ""))
}

output_names <- function(fit) {
  fields <- fit$model$fields
  if (length(fit$model$coefficients) > 1) fields[["targets"]] %or% fields[["classes"]]
}

# From values that come row after row: a vector, or a matrix with these `columns`.
by_row <- function(values, rows, columns, names) {
  values[is.nan(values)] <- NA
  if (length(values) == rows && length(columns) <= 1) {
    return(stats::setNames(values, names))
  }
  matrix(values, rows, byrow = TRUE, dimnames = list(names, columns))
}

#' Use a model of a data frame
#'
#' `coef` gives the intercept and the coefficients that are not zero, in the units of the data. `print` shows the
#' largest of them with the held-out metrics, and `summary` all of them with the notes. `plot` draws the
#' cross-validation curve, the standardised coefficients along the path, or the highest selection frequencies. `confint`
#' gives the intervals of the columns that `infer` named.
#'
#' @param object,x A result of [sw_fit()] or [sw_load()].
#' @param newdata A data frame with the columns of the model.
#' @param type `"response"` gives the mean, the relative hazard, the probability of the second of two classes, or
#'   that of each of several. `"link"` gives the linear predictor, and `"class"` the likeliest class. `"survival"`
#'   and `"cumulative_hazard"` need `times`.
#' @param times The times for a Cox model's curves.
#' @param which What to draw: `"curve"`, `"path"` or `"stability"`.
#' @param parm,level Some of those columns, and 0.95.
#' @param ... For `plot`, graphical parameters.
#' @return `predict` and `coef` give a vector, or a matrix with a column for each class, target or time.
#' @examples
#' fit <- sw_fit(Species ~ ., iris)
#' coef(fit)
#' predict(fit, iris[c(1, 51, 101), ], type = "class")
#' plot(fit)
#' @export
predict.sw_fit <- function(object, newdata, type = c("response", "link", "class", "survival", "cumulative_hazard"),
                           times = NULL, ...) {
  warn_unused(list(...))
  type <- match_choice(type, eval(formals(predict.sw_fit)$type), "type")
  if (missing(newdata)) refuse("newdata is missing; the out-of-fold predictions of the fitted rows are in $held_out")
  if (is.null(times) == (type %in% c("survival", "cumulative_hazard"))) {
    refuse('times goes with type = "survival" or "cumulative_hazard", and those need it')
  }
  found <- predictions(object, newdata, times)
  classes <- object$model$fields[["classes"]]
  shaped <- function(values, columns = output_names(object)) by_row(values, nrow(newdata), columns, rownames(newdata))
  switch(type,
    link = shaped(found$link),
    class = factor(classes[found$classes], classes %or% refuse('type = "class" needs a model of classes')),
    survival = shaped(exp(-found$hazards), times),
    cumulative_hazard = shaped(found$hazards, times),
    response = if (length(found$probabilities) == 2 * length(found$link)) {
      shaped(found$probabilities[c(FALSE, TRUE)])
    } else {
      shaped(found$probabilities %or% found$means)
    }
  )
}

predictions <- function(fit, newdata, times) {
  if (!is.data.frame(newdata)) refuse("newdata is ", shown(newdata), "; it must be a data frame")
  needed <- fit$model$columns
  computed <- fit$computed$expressions[intersect(needed, names(fit$computed$expressions))]
  columns <- as.list(newdata)[intersect(setdiff(needed, names(computed)), names(newdata))]
  columns <- c(columns, evaluated(computed, newdata, fit$computed$scope, "newdata"))
  # A row with no cell at all would be skipped, as it is in a file.
  data <- c(as_frame(columns), list(`(row)` = as.double(seq_len(nrow(newdata)))))
  found <- tryCatch(
    run("predict", model = fit$model$text, data = data, times = if (!is.null(times)) check_vector(times, "times")),
    simpleError = function(error) refuse(reworded(conditionMessage(error)))
  )
  found$messages$text <- reworded(found$messages$text)
  tell(found$messages)
  found
}

#' @rdname predict.sw_fit
#' @export
coef.sw_fit <- function(object, ...) {
  outputs <- object$model$coefficients
  names <- unique(unlist(lapply(outputs, `[[`, "names")))
  values <- matrix(0, length(names), length(outputs), dimnames = list(names, output_names(object)))
  for (output in seq_along(outputs)) values[outputs[[output]]$names, output] <- outputs[[output]]$values
  if (object$model$fields$loss != "cox") values <- rbind(`(Intercept)` = object$model$intercepts, values)
  if (ncol(values) == 1) stats::setNames(values[, 1], rownames(values)) else values
}

#' @rdname predict.sw_fit
#' @exportS3Method stats::confint
confint.sw_fit <- function(object, parm, level = 0.95, ...) { # nolint: object_name_linter.
  warn_unused(list(...))
  found <- object[["inference"]] %or% refuse("intervals need the option infer: those of a selected model would mislead")
  if (!identical(level, 0.95)) refuse("level is ", shown(level), "; the intervals are those of 0.95")
  ends <- cbind(`2.5 %` = stats::setNames(found$low, rownames(found)), `97.5 %` = found$high)
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

draw_frequencies <- function(fit, ...) {
  frequencies <- fit[["stability"]] %or% refuse("the model has no frequencies to plot: give stability = TRUE")
  highest <- rev(utils::head(frequencies, 20))
  graphics::dotchart(highest, xlim = 0:1, xlab = "Selection frequency", pch = 19, ...)
  graphics::abline(v = fit$stability_threshold, lty = 2)
  invisible(NULL)
}

#' @rdname predict.sw_fit
#' @export
plot.sw_fit <- function(x, which = if (is.null(x$path$standard_error)) "path" else "curve", ...) {
  which <- match_choice(which, c("curve", "path", "stability"), "which")
  if (which == "stability") {
    return(draw_frequencies(x, ...))
  }
  path <- x[["path"]] %or% refuse("the model has no path to plot: cross-validation makes one")
  if (which == "path") {
    used <- utils::tail(seq_along(path), length(x$deviations))
    curves <- sweep(as.matrix(path[used]), 2, x$deviations, "*")
    axis <- list(at = -log(path$alpha), label = expression(-log(alpha)))
    return(draw_paths(axis, curves, "Standardised coefficients", names(path)[used], ...))
  }
  error <- path[["standard_error"]] %or% refuse("the model was not cross-validated")
  mean <- path[[match("standard_error", names(path)) - 1]]
  curve <- list(lambda = path$alpha, cvm = mean, cvlo = mean - error, cvup = mean + error, nzero = path$nonzeros)
  title <- paste("Held-out", x[["score"]] %or% "loss")
  draw_curve(curve, c(x$alpha_min, x$alpha_1se), title, -1, xlab = expression(-log(alpha)), ...)
}
