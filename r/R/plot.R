#' Plot a path or its cross-validation
#'
#' A path is drawn as a curve for each coefficient, with a panel for each class or response. Cross-validation is drawn
#' as the mean score with its standard error, and dotted lines at `lambda.min` and `lambda.1se`. The upper axis counts
#' the variables in use.
#'
#' @param x A result of [glmnet()] or [cv.glmnet()].
#' @param xvar The horizontal axis: the logarithm of `lambda`, the l1 norm of the coefficients, or the explained
#'   fraction of the deviance.
#' @param label Whether to end each curve with the number of its variable.
#' @param sign.lambda With -1 the penalty weakens toward the right, and with 1 toward the left.
#' @param type.coef With `"2norm"`, one curve shows the length of a variable's coefficients for all outputs.
#' @param gamma The weight of the penalised fit in a relaxed one.
#' @param se.bands Whether to shade the standard errors.
#' @param ... Graphical parameters.
#' @return `NULL`, invisibly.
#' @examples
#' plot(glmnet(as.matrix(mtcars[-1]), mtcars$mpg), label = TRUE)
#' @export
plot.sw_glmnet <- function(x, xvar = c("lambda", "norm", "dev"), label = FALSE, sign.lambda = -1,
                           type.coef = c("coef", "2norm"), ...) {
  panels <- coefficient_matrices(x)
  axis <- switch(match_choice(xvar, c("lambda", "norm", "dev"), "xvar"),
    lambda = lambda_axis(x$lambda, sign.lambda),
    norm = list(at = Matrix::colSums(Reduce(`+`, lapply(panels, abs))), label = "L1 norm"),
    dev = list(at = x$dev.ratio, label = "Fraction of deviance explained")
  )
  titles <- if (is.list(x$beta)) paste("Coefficients:", names(panels)) else "Coefficients"
  if (match_choice(type.coef, c("coef", "2norm"), "type.coef") == "2norm") {
    panels <- list(sqrt(Reduce(`+`, lapply(panels, function(beta) beta^2))))
    titles <- "Length of the coefficients"
  }
  for (panel in seq_along(panels)) {
    used <- which(Matrix::rowSums(panels[[panel]] != 0) > 0)
    curves <- t(as.matrix(panels[[panel]][used, , drop = FALSE]))
    draw_paths(axis, curves, titles[panel], if (label) used, ...)
  }
  invisible()
}

#' @rdname plot.sw_glmnet
#' @export
plot.sw_relaxed <- function(x, xvar = c("lambda", "norm", "dev"), label = FALSE, sign.lambda = -1, gamma = 1, ...) {
  plot.sw_glmnet(blended(x, check_number(gamma, "gamma", 0, 1)), xvar, label, sign.lambda, ...)
}

#' @rdname plot.sw_glmnet
#' @export
plot.sw_cv_glmnet <- function(x, sign.lambda = -1, ...) {
  draw_curve(x, c(x$lambda.min, x$lambda.1se), x$name, sign.lambda, ...)
}

#' @rdname plot.sw_glmnet
#' @export
plot.sw_cv_relaxed <- function(x, se.bands = TRUE, sign.lambda = -1, ...) {
  curves <- x$relaxed$statlist
  axis <- lambda_axis(x$lambda, sign.lambda)
  ends <- unlist(lapply(curves, `[`, if (se.bands) c("cvlo", "cvup") else "cvm"))
  draw_frame(axis, ends, x$name, x$nzero, ...)
  colours <- grDevices::hcl.colors(max(2, length(curves)), "Dark 3")[seq_along(curves)]
  for (blend in seq_along(curves)) {
    curve <- curves[[blend]]
    shade <- grDevices::adjustcolor(colours[blend], 0.12)
    if (se.bands) graphics::polygon(c(axis$at, rev(axis$at)), c(curve$cvup, rev(curve$cvlo)), col = shade, border = NA)
    graphics::lines(axis$at, curve$cvm, col = colours[blend], lwd = 2)
  }
  graphics::abline(v = lambda_axis(c(x$relaxed$lambda.min, x$relaxed$lambda.1se), sign.lambda)$at, lty = 3)
  graphics::legend("top", legend = x$relaxed$gamma, title = expression(gamma), col = colours, lwd = 2, bty = "n")
  invisible()
}

lambda_axis <- function(lambda, sign) {
  if (!isTRUE(sign %in% c(-1, 1))) refuse("sign.lambda is ", shown(sign), "; it must be -1 or 1")
  list(at = sign * log(lambda), label = if (sign < 0) expression(-log(lambda)) else expression(log(lambda)))
}

# An empty plot for some `values`, with the `counts` of variables above it.
draw_frame <- function(axis, values, title, counts, ..., xlab = axis$label, ylab = title, main = NULL, type = NULL) {
  if (!any(is.finite(axis$at))) refuse("there is no positive lambda to plot")
  graphics::plot(
    range(axis$at, finite = TRUE), range(values, finite = TRUE),
    type = "n", xlab = xlab, ylab = ylab, ...
  )
  graphics::title(main, line = 2.5)
  ticks <- Filter(function(tick) tick >= min(axis$at) && tick <= max(axis$at), graphics::axTicks(1))
  nearest <- vapply(ticks, function(tick) which.min(abs(axis$at - tick)), 1L)
  graphics::axis(3, ticks, counts[nearest])
}

# `curves` has a row for each point of the axis.
draw_paths <- function(axis, curves, title, labels, ..., col = grDevices::hcl.colors(8, "Dark 3"), lty = 1, lwd = 1) {
  draw_frame(axis, c(0, curves), title, rowSums(curves != 0), ...)
  if (ncol(curves)) graphics::matlines(axis$at, curves, col = col, lty = lty, lwd = lwd)
  if (length(labels)) {
    last <- max(which(is.finite(axis$at)))
    side <- if (axis$at[last] < axis$at[1]) 2 else 4
    graphics::text(axis$at[last], curves[last, ], labels, pos = side, offset = 0.2, cex = 0.6, xpd = TRUE)
  }
  invisible()
}

draw_curve <- function(curve, marked, title, sign, ..., col = "firebrick", pch = 20) {
  axis <- lambda_axis(curve$lambda, sign)
  draw_frame(axis, c(curve$cvm, curve$cvlo, curve$cvup), title, curve$nzero, ...)
  graphics::segments(axis$at, curve$cvlo, y1 = curve$cvup, col = "grey")
  graphics::points(axis$at, curve$cvm, col = col, pch = pch)
  graphics::abline(v = lambda_axis(marked, sign)$at, lty = 3)
  invisible()
}
