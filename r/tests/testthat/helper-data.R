# Seeded data of each family, with columns in unequal units.
drawn <- function(family, rows = 120, columns = 8) {
  set.seed(7)
  z <- matrix(stats::rnorm(rows * columns), rows)
  link <- z[, 1] - 0.7 * z[, 2] + 0.4 * z[, 3]
  y <- switch(family,
    gaussian = 5 + 3 * link + stats::rnorm(rows),
    binomial = factor(ifelse(link + stats::rlogis(rows) > 0, "yes", "no")),
    poisson = stats::rpois(rows, exp(0.5 * link)),
    multinomial = cut(link + stats::rlogis(rows), c(-Inf, -1, 1, Inf), c("low", "mid", "high")),
    cox = cbind(time = ceiling(20 * stats::rexp(rows, exp(link))), status = stats::rbinom(rows, 1, 0.7)),
    mgaussian = cbind(a = link, b = 4 * z[, 2]) + stats::rnorm(2 * rows)
  )
  x <- 1 + z * rep(seq(0.5, 3, length.out = columns), each = rows)
  colnames(x) <- letters[seq_len(columns)]
  list(x = x, y = y, family = family)
}

all_families <- c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian")

# Calls a function on data, so that its recorded call holds none of that.
on_data <- function(fit, data, ...) fit(data$x, data$y, family = data$family, ...)

# The function of that name in glmnet, at a tight tolerance.
peer <- function(name) {
  testthat::skip_if_not_installed("glmnet")
  function(...) suppressWarnings(getExportedValue("glmnet", name)(..., thresh = 1e-14))
}

expect_near <- function(actual, expected, within) {
  testthat::expect_equal(length(actual), length(expected))
  testthat::expect_lt(max(abs(as.vector(actual) - as.vector(expected))), within)
}

# Tests run inside the namespace, where glmnet's objects would be dispatched to our predict.glmnet and coef.glmnet.
predict <- local(function(...) stats::predict(...), globalenv())
coef <- local(function(...) stats::coef(...), globalenv())
