#' Complete a table with a matrix of low rank
#'
#' Fills in a table with gaps, or predicts from triples of two ids and a value, such as ratings. By default held-out
#' cells choose the penalty on the nuclear norm. It is the command `sparsewolfe complete`, and has the same model file.
#'
#' @param data A data frame or a matrix with `NA` in its gaps, or a data frame of triples.
#' @param ... An option for each flag of `sparsewolfe complete`, with `_` for `-`: among them `layout` (`"table"` or
#'   `"triples"`), `value`, `strength`, `scale`, `offsets`, `max_rank` and `seed`. For `plot`, graphical parameters.
#' @param object,x A result of `sw_complete` or [sw_load()].
#' @param newdata A data frame with the row ids and the column ids: under their names in the fit, or as its first two
#'   columns. Without it, the whole matrix is predicted.
#' @return A list with `rank`, `strength`, `gap`, `status` and the other results of the command. `predict` gives the
#'   model's entries, also where one was observed. `coef` gives the `mean`, the offsets, and the factors `u`, `d` and
#'   `v`, before any scaling of the columns is undone. `plot` draws the singular values.
#' @examples
#' fit <- sw_complete(airquality[1:4])
#' fit
#' head(predict(fit))
#' @export
sw_complete <- function(data, ...) {
  options <- named_options(...)
  if (is.matrix(data)) {
    data <- as.data.frame(data)
    options$layout <- options[["layout"]] %or% "table"
  }
  if (!is.data.frame(data)) refuse("data is ", shown(data), "; it must be a data frame or a matrix")
  outcome <- run_command("complete", list(`<data>` = as_frame(data, is.character(attr(data, "row.names")))), options)
  fit <- as_model(outcome$model, outcome)
  fit$call <- match.call()
  fit
}

#' @rdname sw_complete
#' @export
predict.sw_complete <- function(object, newdata = NULL, ...) {
  warn_unused(list(...))
  sides <- object$model$fields[c("rows", "columns")]
  ids <- unname(lapply(sides, `[[`, "ids"))
  pairs <- newdata %or% expand.grid(ids, stringsAsFactors = FALSE)
  if (!is.data.frame(pairs) || ncol(pairs) < 2 || all(names(pairs)[1:2] %in% ids[[2]]) && !is.null(newdata)) {
    refuse("newdata must be a data frame of row ids and column ids; without it, predict() gives the whole table")
  }
  names <- unlist(lapply(sides, `[[`, "name"))
  if (length(names) == 2 && any(names %in% names(pairs))) {
    if (!all(names %in% names(pairs))) refuse("newdata has no column ", shown(setdiff(names, names(pairs))))
    pairs <- pairs[names]
  }
  data <- list(row = as_labels(pairs[[1]]), column = as_labels(pairs[[2]]))
  found <- run("predict", model = object$model$text, data = data)
  tell(found$messages)
  if (is.null(newdata)) matrix(found$means, length(ids[[1]]), dimnames = ids) else found$means
}

#' @rdname sw_complete
#' @export
coef.sw_complete <- function(object, ...) {
  fields <- object$model$fields
  vectors <- function(side) matrix(side$vectors, length(side$ids), byrow = TRUE, dimnames = list(side$ids, NULL))
  offsets <- function(side) stats::setNames(side$offsets, side$ids)
  list(
    mean = fields$mean, row_offsets = offsets(fields$rows), column_offsets = offsets(fields$columns),
    u = vectors(fields$rows), d = fields[["s"]], v = vectors(fields$columns)
  )
}

#' @rdname sw_complete
#' @export
plot.sw_complete <- function(x, ...) {
  values <- x$model$fields[["s"]]
  if (length(values) == 0) refuse("the model has the rank 0, so there is no singular value to plot")
  graphics::barplot(values, names.arg = seq_along(values), xlab = "Component", ylab = "Singular value", ...)
  invisible()
}
