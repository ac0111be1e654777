expect_same_path <- function(data, ..., newoffset = NULL) {
  ours <- on_data(glmnet, data, ...)
  theirs <- on_data(peer("glmnet"), data, ...)
  expect_lte(abs(length(ours$lambda) - length(theirs$lambda)), 1)
  both <- seq_len(min(length(ours$lambda), length(theirs$lambda)))
  expect_equal(ours$lambda[both], theirs$lambda[both], tolerance = 1e-6)
  means <- function(fit) predict(fit, data$x, fit$lambda[both], type = "response", newoffset = newoffset)
  expect_near(means(ours) / (1 + abs(means(theirs))), means(theirs) / (1 + abs(means(theirs))), 5e-4)
  expect_near(ours$dev.ratio[both], theirs$dev.ratio[both], 1e-4)
  expect_true(all(ours$status == "converged"))
}

for (name in all_families) {
  test_that(paste("a path of the family", name, "is glmnet's"), {
    data <- drawn(name)
    expect_same_path(data)
    expect_same_path(data, alpha = 0.4, standardize = FALSE)
    expect_same_path(data, penalty.factor = c(1, 0, Inf, 2, 1, 1, 1, 1), exclude = 5)
    expect_same_path(data, dfmax = 4)
    expect_equal(on_data(glmnet, data)$nulldev, on_data(peer("glmnet"), data)$nulldev)
    outputs <- c(multinomial = 3, mgaussian = 2)[name]
    offset <- drop(matrix(sin(seq_len(120 * max(1, outputs, na.rm = TRUE))) / 3, 120))
    expect_same_path(data, weights = rep(1:3, 40), offset = offset, newoffset = offset)
  })

  test_that(paste("a sparse matrix gives the same path of the family", name), {
    data <- drawn(name)
    data$x[data$x < 1.5] <- 0
    dense <- on_data(glmnet, data, nlambda = 10)
    data$x <- Matrix::Matrix(data$x, sparse = TRUE)
    expect_near(predict(on_data(glmnet, data, nlambda = 10), data$x), predict(dense, data$x), 1e-3)
  })
}

test_that("the intercept, limits and scaled responses follow glmnet", {
  expect_same_path(drawn("gaussian"), intercept = FALSE, alpha = 0.5)
  expect_same_path(drawn("gaussian"), lower.limits = -0.5, upper.limits = 2)
  expect_same_path(drawn("poisson"), lower.limits = 0)
  expect_same_path(drawn("multinomial"), type.multinomial = "grouped")
  expect_same_path(drawn("mgaussian"), standardize.response = TRUE, alpha = 0.5)
})

test_that("a matrix of counts is its rows repeated under weights", {
  data <- drawn("multinomial")
  counts <- diag(3)[as.integer(data$y), ] + outer(1:120, 1:3, function(row, class) (row * class) %% 5 == 0)
  for (classes in 2:3) {
    family <- c("binomial", "multinomial")[classes - 1]
    whole <- glmnet(data$x, counts[, 1:classes], family, lambda = c(0.05, 0.01))
    long <- glmnet(data$x[rep(1:120, classes), ], rep(1:classes, each = 120), family,
      weights = as.vector(counts[, 1:classes]), lambda = c(0.05, 0.01)
    )
    expect_near(predict(whole, data$x, type = "response"), predict(long, data$x, type = "response"), 1e-4)
  }
  expect_same_path(list(x = data$x, y = counts, family = "multinomial"))
})

test_that("grouped responses within limits meet the optimality conditions", {
  data <- drawn("mgaussian")
  factors <- c(0, 1, 1, 1, 1, 1, 1, 2)
  fit <- on_data(glmnet, data,
    lambda = 0.4, lower.limits = -0.2, upper.limits = 0.5, standardize = FALSE, penalty.factor = factors, thresh = 1e-12
  )
  beta <- sapply(fit$beta, as.vector)
  gradient <- crossprod(data$x, predict(fit, data$x)[, , 1] - data$y) / 120
  size <- sqrt(rowSums(beta^2))
  used <- size > 0
  slope <- (gradient + 0.4 * factors * beta / size)[used, ]
  expect_true(any(beta == 0.5) && any(beta == -0.2) && any(!used))
  expect_near(pmin(pmax(beta[used, ] - slope, -0.2), 0.5), beta[used, ], 1e-6)
  expect_true(all(sqrt(rowSums(gradient^2))[!used] <= 0.4 * factors[!used]))
})

test_that("a family object without a penalty gives the fit of glm", {
  skip_if_not_installed("MASS")
  counts <- drawn("poisson")
  x <- counts$x[, 1:3]
  cases <- list(
    list(gaussian(), counts$y), list(quasipoisson(), counts$y), list(Gamma("log"), counts$y + 1),
    list(MASS::negative.binomial(1.2345678), counts$y), list(binomial("probit"), drawn("binomial")$y),
    list(binomial("cloglog"), cbind(counts$y, 2))
  )
  for (case in cases) {
    expected <- glm(case[[2]] ~ x, family = case[[1]], epsilon = 1e-13, maxit = 100)
    fit <- bigGlm(x, case[[2]], family = case[[1]])
    expect_near(coef(fit), coef(expected), 1e-5)
    expect_equal(deviance(fit), deviance(expected), tolerance = 1e-7)
    expect_near(predict(fit, x, type = "response"), fitted(expected), 1e-4)
  }
  expect_error(glmnet(x, counts$y + 1, Gamma()), "Gamma with the link inverse")
})

test_that("the gap bounds the distance from the optimum", {
  data <- drawn("binomial")
  objective <- function(fit) deviance(fit) / 240 + fit$lambda * Matrix::colSums(abs(fit$beta))
  expect_warning(loose <- on_data(glmnet, data, standardize = FALSE, lambda = 0.001, maxit = 0), "stopped short")
  tight <- on_data(glmnet, data, standardize = FALSE, lambda = 0.001, thresh = 1e-20)
  expect_gt(objective(loose) - objective(tight), 0.01)
  expect_lte(objective(loose) - objective(tight), loose$gap)
  expect_identical(c(loose$status, tight$status), c("iteration_limit", "converged"))
})

test_that("the gap of grouped responses within limits bounds their distance at a loose threshold", {
  data <- drawn("mgaussian", 40, 20)
  fit_at <- function(thresh) {
    on_data(glmnet, data, standardize = FALSE, lambda = 0.02, lower.limits = -0.2, upper.limits = 0.5, thresh = thresh)
  }
  objective <- function(fit) deviance(fit) / 80 + fit$lambda * sum(sqrt(fit$beta$a^2 + fit$beta$b^2))
  for (thresh in c(0.3, 1e-2, 1e-4)) {
    expect_lte(objective(fit_at(thresh)) - objective(fit_at(1e-14)), fit_at(thresh)$gap + 1e-12)
  }
})

test_that("a path ends where its controls say", {
  data <- drawn("gaussian")
  usual <- length(on_data(glmnet, data)$lambda)
  expect_length(on_data(glmnet, data, control = list(fdev = 0, devmax = 1))$lambda, 100)
  glmnet.control(fdev = 0.1)
  expect_lt(length(on_data(glmnet, data)$lambda), usual)
  glmnet.control(factory = TRUE)
  expect_length(on_data(glmnet, data)$lambda, usual)
  expect_warning(fit <- on_data(glmnet, data, pmax = 2), "pmax = 2")
  expect_identical(max(fit$df), 2L)
})

test_that("a refit is least squares on the variables of its fit", {
  data <- drawn("gaussian")
  fit <- on_data(glmnet, data, relax = TRUE)
  s <- fit$lambda[15]
  used <- predict(fit, s = s, type = "nonzero")[[1]]
  refit <- fitted(lm(data$y ~ data$x[, used]))
  expect_near(predict(fit, data$x, s, gamma = 0), refit, 1e-6)
  expect_near(predict(fit, data$x, s, gamma = 0.25), 0.25 * predict(fit, data$x, s) + 0.75 * refit, 1e-6)
  later <- relax.glmnet(on_data(glmnet, data), x = data$x, y = data$y, maxp = 3)
  expect_identical(max(later$relaxed$df), 3L)
})

test_that("where classes separate, the penalised fit stands for its refit", {
  x <- as.matrix(iris[1:4])
  expect_warning(fit <- glmnet(x, iris$Species, "multinomial", relax = TRUE), "no finite optimum")
  expect_equal(predict(fit, x, 0.01, gamma = 0), predict(fit, x, 0.01))
  set.seed(1)
  cv <- suppressWarnings(cv.glmnet(x, iris$Species, family = "multinomial", relax = TRUE, lambda = c(0.1, 0.01)))
  expect_equal(cv$relaxed$statlist[["g:0"]]$cvm[2], cv$cvm[2])
})

test_that("coef takes gamma in third place, and an exact fit needs no refit at 1", {
  data <- drawn("gaussian")
  cv <- on_data(cv.glmnet, data, relax = TRUE)
  expect_identical(coef(cv$glmnet.fit, 0.5, 0), coef(cv$glmnet.fit, s = 0.5, gamma = 0))
  expect_false(identical(coef(cv, "lambda.min", 0.5), coef(cv, "lambda.min", 0)))
  wide <- drawn("gaussian", 10, 20)
  fit <- on_data(glmnet, wide, alpha = 0.1, relax = TRUE)
  expected <- coef(on_data(glmnet, wide, alpha = 0.1, lambda = 0.0234))
  expect_near(coef(fit, 0.0234, exact = TRUE, x = wide$x, y = wide$y), expected, 1e-8)
})
