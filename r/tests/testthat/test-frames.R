test_that("a formula without a penalty gives the fit of lm and glm", {
  cars <- transform(mtcars, cyl = factor(cyl), w = carb)
  fit <- sw_fit(
    mpg ~ log(hp) + scale(wt) + cyl * qsec + factor(gear, c(3, 4, 5)) + offset(drat), cars,
    alpha = 0, weights = "w"
  )
  expected <- lm(mpg ~ log(hp) + scale(wt) + cyl * qsec + factor(gear, c(3, 4, 5)) + offset(drat), cars, weights = w)
  expect_equal(predict(fit, cars[1:5, ]), predict(expected, cars[1:5, ]), tolerance = 1e-6)

  fit <- sw_fit(am ~ hp + wt, mtcars, alpha = 0, loss = "logistic")
  expected <- glm(am ~ hp + wt, binomial, mtcars)
  expect_equal(coef(fit), coef(expected), tolerance = 1e-5)
  expect_equal(predict(fit, mtcars), fitted(expected), tolerance = 1e-5)
  expect_identical(predict(fit, mtcars, "class"), factor(as.integer(fitted(expected) > 0.5)))
})

test_that("a survival formula gives the fit and the curves of coxph", {
  skip_if_not_installed("survival")
  veteran <- survival::veteran
  formula <- survival::Surv(time, status) ~ karno + age
  fit <- sw_fit(formula, veteran, alpha = 0)
  expected <- survival::coxph(formula, veteran)
  expect_equal(coef(fit), coef(expected), tolerance = 1e-5)
  curves <- summary(survival::survfit(expected, veteran[1:2, ]), times = c(30, 90))$surv
  expect_near(predict(fit, veteran[1:2, ], "survival", times = c(30, 90)), t(curves), 1e-5)
})

test_that("a model of text and gaps predicts the same from its file and from saveRDS", {
  data <- transform(iris, Sepal.Width = replace(Sepal.Width, 3:9, NA), day = as.Date("2020-01-01") + 1:150 %% 7)
  expect_warning(fit <- sw_fit(Species ~ ., data, one_se = TRUE), '"day" holds times.*`fold_order =`')
  expect_gt(fit$metrics$accuracy, 0.9)
  expect_identical(dim(fit$held_out), c(150L, 3L))
  expect_identical(colnames(coef(fit)), levels(iris$Species))
  new <- data[c(3, 60, NA), -5]
  expect_equal(unname(rowSums(predict(fit, new))), rep(1, 3))
  path <- tempfile()
  sw_save(fit, path)
  expect_identical(predict(sw_load(path), new), predict(fit, new))
  saveRDS(fit, path)
  expect_identical(predict(readRDS(path), new), predict(fit, new))
  expect_output(print(summary(fit)), "Sepal.Width")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plot(fit, "path")
  plot(fit)
  expect_lt(graphics::par("usr")[3], min(fit$path$held_out_loss))
})

test_that("options take R's values", {
  data <- transform(mtcars, gear = factor(gear, c(5, 3, 4), ordered = TRUE), cyl = factor(cyl))
  fit <- sw_fit(mpg ~ wt + gear + cyl, data,
    alpha = 0, steps = "gear", reference = c(cyl = "6"), bounds = list(wt = c(-1, NA))
  )
  expect_identical(coef(fit)[["wt"]], -1)
  expect_setequal(names(coef(fit)), c("(Intercept)", "wt", "gear>=3", "gear>=4", "cyl=4", "cyl=8"))
})

test_that("factors keep the order of their levels", {
  cars <- transform(mtcars, am = factor(am, 0:1, c("no", "also")), vs = factor(vs, 1:0), cyl = factor(cyl, c(6, 8, 4)))
  fit <- sw_fit(am ~ mpg + vs, cars, alpha = 0)
  expected <- glm(am ~ mpg + vs, binomial, cars)
  expect_equal(unname(coef(fit)), unname(coef(expected)), tolerance = 1e-5)
  expect_equal(predict(fit, cars), fitted(expected), tolerance = 1e-5)
  expect_identical(colnames(coef(sw_fit(cyl ~ mpg, cars, alpha = 0.1))), levels(cars$cyl))
  expect_setequal(names(coef(sw_fit(mpg ~ cyl, cars, alpha = 0))), c("(Intercept)", "cyl=8", "cyl=4"))
})

test_that("events may be coded as Surv codes them", {
  skip_if_not_installed("survival")
  formula <- survival::Surv(time, status) ~ age + sex
  expected <- coef(survival::coxph(formula, survival::lung))
  expect_equal(coef(sw_fit(formula, survival::lung, alpha = 0)), expected, tolerance = 1e-5)
  fit <- sw_fit(time ~ age + sex, survival::lung, event = "status=2", alpha = 0)
  expect_equal(coef(fit), expected, tolerance = 1e-5)
  expect_error(sw_fit(update(formula, . ~ . + cluster(inst)), survival::lung), "fold_by")
})

test_that("estimates and selection frequencies come as R's values", {
  data <- drawn("gaussian", 200, 30)
  frame <- data.frame(y = data$y, unname(data$x))
  fit <- sw_fit(y ~ ., frame, infer = "X1", stability = TRUE, reweight = "mcp", max_features = 4)
  refit <- lm(reformulate(c("X1", fit$controls), "y"), frame)
  expect_equal(fit$inference["X1", "estimate"], coef(refit)[["X1"]], tolerance = 1e-6)
  expect_near(confint(fit), confint(refit)["X1", ], 0.1)
  expect_identical(fit$stability["X2"], c(X2 = 1))
  expect_lte(length(coef(fit)), 5)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  plot(fit, "stability")
  expect_error(confint(sw_fit(mpg ~ wt, mtcars)), "infer")
})

test_that("errors speak of options and of rows", {
  expect_error(sw_fit(mpg ~ ., mtcars, lambda = 1), 'no option "lambda"; did you mean "alpha"')
  garbled <- c("a", "caf\xe9")
  Encoding(garbled) <- "bytes"
  expect_error(sw_fit(mpg ~ ., transform(mtcars, g = garbled)), 'row 2 of "g" is not valid UTF-8')
  expect_error(sw_fit(mpg ~ ., mtcars, alpha = 1, radius = 2), "`alpha =`.*`radius =`")
  expect_error(sw_fit(mpg ~ ., transform(mtcars, hp = replace(hp, 4, Inf))), 'row 4, column "hp"')
  expect_error(sw_fit(mpg ~ speed, mtcars), 'no column "speed"')
  expect_error(predict(sw_fit(mpg ~ wt, mtcars, alpha = 0), iris), '"wt"')
})

test_that("a table of low rank is completed, from its cells or from triples", {
  set.seed(3)
  truth <- tcrossprod(matrix(rnorm(80), 40), matrix(rnorm(60), 30))
  hidden <- sample(1200, 300)
  fit <- sw_complete(replace(truth, hidden, NA))
  expect_lt(sqrt(mean((predict(fit)[hidden] - truth[hidden])^2)) / sd(truth), 0.15)

  triples <- data.frame(user = paste0("u", row(truth)), item = 1e5 * as.vector(col(truth)), value = as.vector(truth))
  fit <- sw_complete(triples[-hidden, ], layout = "triples")
  expect_lt(sqrt(mean((predict(fit, triples[hidden, 2:1]) - truth[hidden])^2)) / sd(truth), 0.15)
  expect_identical(dim(coef(fit)$u), c(40L, as.integer(fit$rank)))
  expect_warning(predict(fit, data.frame(user = "new", item = 1e5)), "offsets alone")
})

test_that("the choices for ratings can be made either way", {
  ratings <- data.frame(user = rep(1:6, 6:1), item = sequence(6:1), stars = sin(1:21))
  on <- sw_complete(ratings, layout = "triples", strength = 0.1, count_weights = TRUE, joint_offsets = TRUE)
  off <- sw_complete(ratings, layout = "triples", count_weights = FALSE, joint_offsets = FALSE)
  expect_identical(c(on$count_weights, on$joint_offsets), c(TRUE, TRUE))
  expect_identical(c(off$count_weights, off$joint_offsets), c(FALSE, FALSE))
  expect_lt(max(abs(predict(on, ratings) - ratings$stars)), 0.3)
})
