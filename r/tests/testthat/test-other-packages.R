test_that("broom tidies paths and curves, with glmnet loaded and without", {
  skip_if_not_installed("broom")
  code <- "
    x <- as.matrix(mtcars[-1])
    cv <- sparsewolfe::cv.glmnet(x, mtcars$mpg)
    terms <- broom::tidy(cv$glmnet.fit)
    classes <- broom::tidy(sparsewolfe::glmnet(x, mtcars$cyl, 'multinomial'))
    stopifnot(
      nrow(terms) == sum(coef(cv$glmnet.fit) != 0), setequal(classes$class, c(4, 6, 8)),
      identical(broom::tidy(cv)$estimate, cv$cvm), broom::glance(cv)$lambda.min == cv$lambda.min,
      broom::glance(cv$glmnet.fit)$nobs == 32
    )
    cat('glmnet' %in% loadedNamespaces())"
  printed <- function(code) system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(code)), stdout = TRUE)
  expect_identical(printed(code), "FALSE")
  skip_if_not_installed("glmnet")
  expect_identical(printed(paste("invisible(loadNamespace('glmnet'));", code)), "TRUE")
})

test_that("the parsnip engine predicts what glmnet's does", {
  skip_if_not_installed("parsnip")
  skip_if_not_installed("glmnet")
  cars <- transform(mtcars, am = factor(am), cyl = factor(cyl))
  cases <- list(
    list(parsnip::linear_reg, mpg ~ wt + hp + cyl, "numeric"), list(parsnip::logistic_reg, am ~ wt + hp, "prob"),
    list(parsnip::multinom_reg, cyl ~ wt + hp, "prob"), list(parsnip::multinom_reg, cyl ~ wt + hp, "class")
  )
  for (case in cases) {
    predicted <- function(engine) {
      model <- parsnip::set_engine(case[[1]](penalty = 0.05, mixture = 0.5), engine)
      predict(suppressWarnings(parsnip::fit(model, case[[2]], cars)), cars[1:4, ], type = case[[3]])
    }
    expect_equal(predicted("sparsewolfe"), predicted("glmnet"), tolerance = 0.01)
  }
})

test_that("the caret model tunes as glmnet's does", {
  skip_if_not_installed("caret")
  skip_if_not_installed("glmnet")
  for (name in c("gaussian", "binomial", "multinomial")) {
    data <- drawn(name)
    tuned <- function(method) {
      set.seed(5)
      suppressMessages(caret::train(data$x, data$y, method,
        tuneGrid = expand.grid(alpha = c(0.5, 1), lambda = c(0.01, 0.1)),
        trControl = caret::trainControl("cv", 3, classProbs = name != "gaussian")
      ))
    }
    ours <- tuned(sw_caret())
    expect_equal(ours$results[1:3], tuned("glmnet")$results[1:3], tolerance = 0.02)
    expect_identical(rownames(caret::varImp(ours)$importance), colnames(data$x))
  }
  expect_identical(nrow(sw_caret()$grid(data$x, data$y, 3)), 9L)
})
