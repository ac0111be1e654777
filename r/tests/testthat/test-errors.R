test_that("bad input is named, counting from 1", {
  data <- drawn("poisson")
  x <- data$x
  y <- data$y
  expect_error(glmnet(replace(x, 123, NA), y), "x[3, 2] is NA", fixed = TRUE)
  expect_error(cv.glmnet(Matrix::Matrix(replace(x, 123, Inf), sparse = TRUE), y), "x[3, 2] is Inf", fixed = TRUE)
  expect_error(glmnet(x, replace(y, 5, NA)), "y[5] is NA", fixed = TRUE)
  expect_error(glmnet(x, replace(y, 5, -1), "poisson"), "y[5] is -1", fixed = TRUE)
  expect_error(glmnet(x, y[-1]), "y has 119 entries, but there are 120 rows")
  expect_error(glmnet(x, y, weights = replace(y, 7, -2)), "weights[7] is -2", fixed = TRUE)
  expect_error(glmnet(x, y, lower.limits = 1), "lower.limits[1] is 1; it must be at most 0", fixed = TRUE)
  expect_error(glmnet(x, y, exclude = 9), "x has the columns 1 to 8")
  expect_error(glmnet(x, y, alpha = 2), "alpha is 2")
  expect_error(glmnet(x, y, family = "cauchy"), 'family is "cauchy"')
  expect_error(glmnet(x, y, "binomial"), "takes two")
  expect_error(glmnet(x, factor(y > 0, c(TRUE, FALSE, "maybe")), "multinomial"), '"maybe"')
  expect_error(glmnet(x, rep(1, 120)), "y is constant")
  expect_error(glmnet(iris, 1:150), '"Species"')
  expect_error(glmnet(x, y, control = list(tresh = 1)), 'no setting "tresh"')
  expect_error(cv.glmnet(x, 1:120 == 1, family = "binomial"), "training rows of a fold lack a class")
  expect_error(predict(glmnet(x, y), x[, 1:3]), "newx has 3 columns")
  expect_error(predict(glmnet(x, y, offset = y / 2), x), "need newoffset")
})

test_that("an argument that is not used is named", {
  data <- drawn("gaussian")
  expect_warning(fit <- on_data(glmnet, data, nfolds = 5), "not used: nfolds")
  expect_warning(predict(fit, data$x, lambda = 1), "not used: lambda")
  expect_warning(predict(fit, data$x[, 8:1]), "another order")
})

test_that("a panic and a lack of memory are errors, and the session goes on", {
  expect_error(run("fail"), "a panic was asked for")
  expect_error(run("fail", bytes = 2^60), "not enough memory")
  expect_s3_class(on_data(glmnet, drawn("gaussian")), "glmnet")
})

test_that("an interrupt stops a fit, and is R's own condition", {
  x <- matrix(stats::rnorm(3e5), 3000)
  y <- sample(30, 3000, replace = TRUE)
  system2("sh", c("-c", shQuote(paste("sleep 1; kill -INT", Sys.getpid()))), wait = FALSE)
  ending <- tryCatch(cv.glmnet(x, y, family = "multinomial", nfolds = 1000), interrupt = function(e) "interrupted")
  expect_identical(ending, "interrupted")
})

test_that("a forked process fits, after threads have run in its parent", {
  skip_if_not_installed("parallel")
  data <- drawn("binomial")
  curve <- function(alpha) on_data(cv.glmnet, data, alpha = alpha, foldid = rep(1:4, 30))$cvm
  expected <- lapply(c(0.5, 1), curve)
  expect_identical(parallel::mclapply(c(0.5, 1), curve, mc.cores = 2), expected)
})

test_that("matrices are borrowed", {
  skip_if_not(file.access("/proc/self/clear_refs", 2) == 0, "the peak of resident memory is known on Linux only")
  resident <- function(field) {
    1024 * as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE)))
  }
  x <- matrix(stats::rnorm(9e6), 3000)
  y <- x[, 1]
  for (matrix in list(x, Matrix::Matrix(x, sparse = TRUE))) {
    gc()
    writeLines("5", "/proc/self/clear_refs")
    before <- resident("VmRSS")
    glmnet(matrix, y, lambda = 0.5)
    expect_lt(resident("VmHWM") - before, 8 * length(x) / 2)
  }
})
