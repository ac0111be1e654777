test_that("coefficients are interpolated between the values of lambda, or fitted there", {
  data <- drawn("poisson")
  fit <- on_data(glmnet, data, nlambda = 5, weights = rep(1:2, 60))
  s <- 0.25 * fit$lambda[1] + 0.75 * fit$lambda[2]
  expect_near(coef(fit, s), 0.25 * coef(fit)[, 1] + 0.75 * coef(fit)[, 2], 1e-12)
  expect_near(coef(fit, c(Inf, 0)), coef(fit)[, c(1, length(fit$lambda))], 1e-12)
  exact <- coef(fit, s, exact = TRUE, x = data$x, y = data$y, weights = rep(1:2, 60))
  expect_near(exact, coef(on_data(peer("glmnet"), data, lambda = s, weights = rep(1:2, 60))), 1e-4)
  expect_error(coef(fit, s, exact = TRUE, x = data$x, y = data$y), "give weights =")
})

for (name in all_families) {
  test_that(paste("results of the family", name, "have glmnet's shapes, and survive saveRDS"), {
    data <- drawn(name)
    path <- tempfile()
    saveRDS(on_data(glmnet, data, lambda = c(0.1, 0.02)), path)
    ours <- readRDS(path)
    theirs <- on_data(peer("glmnet"), data, lambda = c(0.1, 0.02))
    expect_true(all(names(Filter(Negate(is.null), unclass(theirs))) %in% names(ours)))
    expect_identical(class(ours)[-1], class(theirs))
    for (type in c("link", "response", if (!is.null(ours$classnames)) "class")) {
      expect_equal(predict(ours, data$x[1:3, ], type = type), predict(theirs, data$x[1:3, ], type = type),
        tolerance = 1e-3, ignore_attr = "dimnames"
      )
    }
    dense <- function(fit) unname(sapply(c(coef(fit)), function(beta) unname(as.matrix(beta))))
    expect_equal(dense(ours), dense(theirs), tolerance = 1e-3)
    measures <- function(assess, fit) unname(unlist(suppressWarnings(assess(fit, data$x, data$y))))
    if (name != "cox" || packageVersion("glmnet") >= "5.0") {
      expect_equal(measures(assess.glmnet, ours), measures(glmnet::assess.glmnet, theirs), tolerance = 1e-3)
    }
  })

  test_that(paste("a relaxed cross-validation of the family", name, "prints and plots"), {
    cv <- on_data(cv.glmnet, drawn(name), nfolds = 3, nlambda = 10, relax = TRUE)
    expect_output(print(cv), "Gamma Index +Lambda")
    expect_output(print.cv.glmnet(cv), cv$name)
    expect_output(print(cv$glmnet.fit), "%Dev R")
    grDevices::pdf(NULL)
    on.exit(grDevices::dev.off())
    plot(cv, main = "title")
    expect_lt(graphics::par("usr")[3], min(cv$cvm))
    plot(cv$glmnet.fit, xvar = "dev", label = TRUE, type.coef = "2norm", gamma = 0.5, xlab = "mine", col = 1)
    expect_gt(graphics::par("usr")[2], max(cv$glmnet.fit$dev.ratio))
    expect_identical(
      coef(cv, s = "lambda.min"),
      coef(cv$glmnet.fit, s = c(lambda.min = cv$relaxed$lambda.min), gamma = cv$relaxed$gamma.min)
    )
  })
}

test_that("the ROC curve and the confusion table count the rows", {
  link <- c(2, 1, 1, -1, -3)
  y <- c(1, 1, 0, 1, 0)
  expect_equal(roc.glmnet(link, newy = y), data.frame(FPR = c(0, 1, 1, 2) / 2, TPR = c(1, 2, 3, 3) / 3))
  expect_equal(as.vector(assess.glmnet(link, newy = y, family = "binomial")$auc), 4.5 / 6)
  table <- confusion.glmnet(link, newy = y)
  expect_identical(as.vector(table), c(1L, 1L, 1L, 2L))
  expect_output(print(table), "correct: 0.6")
})

test_that("survival curves and concordance are those of the survival package", {
  skip_if_not_installed("survival")
  data <- drawn("cox")
  x <- data$x[, 1:3]
  y <- survival::Surv(data$y[, 1], data$y[, 2])
  group <- rep(c("u", "v"), 60)
  strata <- survival::strata
  for (ties in c("breslow", "efron")) {
    expected <- survival::coxph(y ~ a + b + c + strata(group), data.frame(x, group), ties = ties)
    fit <- glmnet(x, stratifySurv(y, group), "cox", lambda = 0, cox.ties = ties)
    expect_near(coef(fit), coef(expected), 1e-5)
    curves <- survival::survfit(fit, x = x, y = stratifySurv(y, group), newx = x[1:2, ], newstrata = group[1:2])
    expect_near(curves$surv, survival::survfit(expected, data.frame(x, group)[1:2, ])$surv, 1e-5)
  }
  expect_equal(Cindex(x[, 1], y), survival::concordance(y ~ x[, 1], reverse = TRUE)$concordance)
  expect_identical(attr(stratifySurv(y, group)[3:4], "strata"), c("u", "v"))
  expect_identical(stratifySurv(y, group)[, 2], y[, 2])
})

test_that("makeX shares levels and fills from the training rows", {
  train <- data.frame(dose = c(1, NA, 4), site = c("a", "b", NA))
  made <- makeX(train, data.frame(dose = NA, site = "c"), na.impute = TRUE)
  expected <- cbind(dose = c(1, 2.5, 4), sitea = c(1, 0, 0.5), siteb = c(0, 1, 0.5), sitec = 0)
  expect_equal(made$x, expected, ignore_attr = c("means", "dimnames"))
  expect_identical(made$xtest[1, ], c(dose = 2.5, sitea = 0, siteb = 0, sitec = 1))
  expect_s4_class(makeX(train, sparse = TRUE), "dgCMatrix")
})

test_that("new labels are read as those of the fit", {
  data <- drawn("binomial")
  is_yes <- data$y == "yes"
  deviance_on <- function(fit, y, rows = TRUE) as.vector(assess.glmnet(fit, data$x[rows, ], y[rows])$deviance)
  named <- on_data(glmnet, data, lambda = 0.01)
  of_object <- glmnet(data$x, as.character(data$y), binomial(), lambda = 0.01)
  expect_near(deviance_on(of_object, as.character(data$y), is_yes), deviance_on(named, data$y, is_yes), 1e-4)
  expect_identical(deviance_on(named, as.numeric(is_yes)), deviance_on(named, data$y))
  expect_identical(deviance_on(named, is_yes), deviance_on(named, data$y))
  yes <- as.numeric(is_yes)
  expect_near(coef(glmnet(data$x, cbind(1 - yes, yes), "binomial", lambda = 0.01)), coef(named), 1e-8)
})
