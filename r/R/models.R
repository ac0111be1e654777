# What the models of data frames share.

# `model` describes a model file, and `outcome` is that of the command that made it, if one did.
as_model <- function(model, outcome = NULL) {
  fields <- c(outcome$json %or% model$fields$certificate, list(model = model))
  fields$summaries <- outcome$summaries
  fields$notes <- outcome$messages$text
  structure(fields, class = c(if (is.null(model$coefficients)) "sw_complete" else "sw_fit", "sw_model"))
}

#' Save and load a model file
#'
#' The command line and Python read and write the same file. It holds what prediction needs, and not the path or the
#' metrics; [saveRDS()] keeps those too. A computed term such as `log(x)` is a column of that name in the file.
#'
#' @param model A result of [sw_fit()] or [sw_complete()].
#' @param path The file.
#' @return `sw_load` gives a model that predicts.
#' @examples
#' path <- tempfile(fileext = ".json")
#' sw_save(sw_fit(mpg ~ wt + hp, mtcars), path)
#' predict(sw_load(path), mtcars[1:2, ])
#' @export
sw_save <- function(model, path) {
  if (!inherits(model, "sw_model")) refuse("model is ", shown(model), "; it must come from sw_fit() or sw_complete()")
  run("save_model", model = model$model$text, path = as_path(path))
  invisible(path)
}

#' @rdname sw_save
#' @export
sw_load <- function(path) as_model(run("read_model", path = as_path(path)))

as_path <- function(path) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) refuse("path is ", shown(path), "; it must be a name")
  enc2utf8(path.expand(path))
}

#' @method print sw_model
#' @export
print.sw_model <- function(x, ...) {
  if (is.null(x$summaries)) {
    cat("A saved model, whose status is ", x$status, " with a gap of ", format(x$gap, digits = 2), "\n", sep = "")
    if (inherits(x, "sw_fit")) print(coef(x), ...)
  } else {
    cat(sub("which --all lists", "which summary() lists", x$summaries[1], fixed = TRUE))
  }
  invisible(x)
}

#' @method summary sw_model
#' @export
summary.sw_model <- function(object, ...) {
  object$summaries <- object$summaries[2]
  structure(list(model = object), class = "summary.sw_model")
}

#' @method print summary.sw_model
#' @export
print.summary.sw_model <- function(x, ...) {
  print(x$model, ...)
  if (length(x$model$notes)) writeLines(c("", strwrap(x$model$notes, exdent = 2)))
  invisible(x)
}

#' @exportS3Method stats::fitted
fitted.sw_model <- function(object, ...) { # nolint: object_name_linter.
  refuse("a model keeps no rows: call predict() on the data, or take the out-of-fold predictions from $held_out")
}

#' @exportS3Method stats::residuals
residuals.sw_model <- function(object, ...) fitted.sw_model(object) # nolint: object_name_linter.
