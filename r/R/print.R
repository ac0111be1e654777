#' Print a path or its cross-validation
#'
#' A path shows the number of variables and the percentage of the deviance that is explained at each `lambda`.
#' `print.cv.glmnet` shows a relaxed cross-validation as if it were not relaxed.
#'
#' @param x A result of [glmnet()] or [cv.glmnet()].
#' @param digits The significant digits.
#' @param ... Arguments of [print()].
#' @return The table, invisibly.
#' @examples
#' glmnet(as.matrix(mtcars[-1]), mtcars$mpg, nlambda = 5)
#' @method print sw_glmnet
#' @export
print.sw_glmnet <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_call(x$call)
  table <- data.frame(Df = x$df, `%Dev` = round(100 * x$dev.ratio, 2), check.names = FALSE)
  if (!is.null(x$relaxed)) table$`%Dev R` <- round(100 * x$relaxed$dev.ratio[seq_along(x$df)], 2)
  table$Lambda <- signif(x$lambda, digits)
  if (any(x$status != "converged")) table$Status <- x$status
  print(table, ...)
  invisible(table)
}

#' @rdname print.sw_glmnet
#' @method print sw_cv_glmnet
#' @export
print.sw_cv_glmnet <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  print_choices(x, choice_table(list(x, x), x$index[, 1]), digits, ...)
}

#' @rdname print.sw_glmnet
#' @method print sw_cv_relaxed
#' @export
print.sw_cv_relaxed <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  index <- x$relaxed$index
  blends <- data.frame(Gamma = x$relaxed$gamma[index[, 2]], Index = index[, 2])
  print_choices(x, cbind(blends, choice_table(x$relaxed$statlist[index[, 2]], index[, 1])), digits, ...)
}

#' @rdname print.sw_glmnet
#' @usage NULL
#' @rawNamespace export(print.cv.glmnet)
print.cv.glmnet <- print.sw_cv_glmnet

print_call <- function(call) cat("\nCall: ", paste(trimws(deparse(call, nlines = 5)), collapse = " "), "\n\n")

# The figures of two `curves`, each at its own position.
choice_table <- function(curves, positions) {
  field <- function(name) unname(mapply(function(curve, position) curve[[name]][position], curves, positions))
  data.frame(
    Lambda = field("lambda"), Index = unname(positions), Measure = field("cvm"), SE = field("cvsd"),
    Nonzero = field("nzero"), row.names = c("min", "1se")
  )
}

print_choices <- function(cv, table, digits, ...) {
  print_call(cv$call)
  cat("Measure:", cv$name, "\n\n")
  print(table, digits = digits, ...)
  invisible(table)
}
