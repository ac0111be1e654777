expect_same_curve <- function(data, ...) {
  force(data)
  set.seed(11)
  ours <- on_data(cv.glmnet, data, nfolds = 4, nlambda = 25, keep = TRUE, ...)
  set.seed(11)
  theirs <- on_data(peer("cv.glmnet"), data, nfolds = 4, nlambda = 25, keep = TRUE, ...)
  both <- seq_len(min(length(ours$lambda), length(theirs$lambda)))
  expect_identical(ours$foldid, theirs$foldid)
  expect_near(ours$cvm[both] / theirs$cvm[both], rep(1, length(both)), 1e-3)
  expect_near(ours$cvsd[both] / theirs$cvsd[both], rep(1, length(both)), 1e-3)
  expect_equal(ours$index, theirs$index)
  expect_identical(ours$name, theirs$name)
  list(ours = ours, theirs = theirs)
}

for (name in all_families) {
  test_that(paste("the curves of the family", name, "are glmnet's under one seed"), {
    if (name == "cox") skip_if_not_installed("glmnet", "5.0")
    data <- drawn(name)
    for (measure in glmnet.measures(name)) expect_same_curve(data, type.measure = measure, weights = rep(1:3, 40))
    expect_same_curve(data, grouped = FALSE)
    expect_same_curve(data, alignment = "fraction")
    expect_same_curve(data, exclude = function(x, ...) which.max(colMeans(x)))
  })
}

test_that("blends are chosen as glmnet chooses them", {
  both <- expect_same_curve(drawn("gaussian"), relax = TRUE)
  # Where the refits are the same, so are the scores at gamma = 0, and rounding decides among them.
  chosen <- function(cv) predict(cv, drawn("gaussian")$x, s = "lambda.min")
  expect_near(chosen(both$ours), chosen(both$theirs), 1e-3)
  expect_equal(both$ours$relaxed$index["1se", ], both$theirs$relaxed$index["1se", ])
  expect_near(both$ours$fit.preval$`g:0.5`, both$theirs$fit.preval$`g:0.5`, 1e-3)
})

test_that("the sums of tall data give the curve of fits on the rows", {
  data <- drawn("gaussian", rows = 6000)
  foldid <- rep(1:3, 2000)
  lambda <- 2^-(1:12)
  errors <- sapply(1:3, function(fold) {
    fit <- glmnet(data$x[foldid != fold, ], data$y[foldid != fold], alpha = 0.5, lambda = lambda, exclude = 3)
    colMeans((predict(fit, data$x[foldid == fold, ]) - data$y[foldid == fold])^2)
  })
  for (keep in c(FALSE, TRUE)) {
    cv <- on_data(cv.glmnet, data, alpha = 0.5, lambda = lambda, foldid = foldid, keep = keep, exclude = 3)
    expect_near(cv$cvm, rowMeans(errors), 1e-4)
    expect_near(cv$cvsd, apply(errors, 1, sd) / sqrt(3), 1e-4)
  }
})

test_that("a filter sees only the training rows of each fold", {
  seen <- integer()
  filter <- function(x, y, weights, ...) {
    seen <<- c(seen, unique(c(nrow(x), length(y), length(weights))))
    1
  }
  cv <- on_data(cv.glmnet, drawn("gaussian"), nfolds = 3, exclude = filter)
  expect_identical(seen, c(120L, 80L, 80L, 80L))
  expect_true(all(cv$glmnet.fit$beta[1, ] == 0))
})

test_that("a setting that does not suit the folds is changed with a warning", {
  expect_warning(cv <- on_data(cv.glmnet, drawn("binomial"), nfolds = 20, type.measure = "auc"), "fewer than 10")
  expect_named(cv$name, "deviance")
  expect_warning(on_data(cv.glmnet, drawn("gaussian"), nfolds = 60), "grouped = FALSE")
  expect_warning(on_data(cv.glmnet, drawn("gaussian"), type.measure = "auc"), "this family lacks")
  expect_warning(on_data(cv.glmnet, drawn("gaussian"), lambda = 1:2, alignment = "fraction"), "lambda is given")
})

test_that("threads change no answer", {
  under <- function(threads) {
    before <- options(sparsewolfe.threads = threads)
    on.exit(options(before))
    on_data(cv.glmnet, drawn("multinomial"), foldid = rep(1:5, 24))[c("cvm", "cvsd")]
  }
  expect_identical(under(1), under(2))
})

test_that("a fold of no weight is not scored, and an argument without an effect gives a warning", {
  data <- drawn("gaussian")
  folds <- rep(1:4, 30)
  kept <- folds > 1
  cv <- on_data(cv.glmnet, data, weights = as.numeric(kept), foldid = folds, lambda = c(1, 0.1))
  expect_near(cv$cvm, cv.glmnet(data$x[kept, ], data$y[kept], foldid = folds[kept], lambda = c(1, 0.1))$cvm, 1e-5)
  expect_warning(on_data(cv.glmnet, data, foldid = folds, nfolds = 5), "nfolds is not used")
  expect_warning(on_data(cv.glmnet, data, gamma = 0.5), "relax = TRUE")
  expect_warning(on_data(glmnet, data, lambda = 1, nlambda = 5), "nlambda is not used")
  expect_warning(on_data(glmnet, data, cox.ties = "efron"), '"cox"')
})
