# The data of the races and the agreement in R. r.py writes each case into a folder of its own.

read_numbers <- function(folder, name) {
  path <- file.path(folder, name)
  if (file.exists(path)) readBin(path, "double", file.size(path) / 8)
}

# The arguments x, y, family and offset of a case.
read_case <- function(folder) {
  numbers <- function(name) read_numbers(folder, name)
  shape <- numbers("shape")
  family <- readLines(file.path(folder, "family"))
  x <- if (is.null(numbers("starts"))) {
    matrix(numbers("values"), shape[1])
  } else {
    Matrix::sparseMatrix(numbers("indices") + 1, p = numbers("starts"), x = numbers("values"), dims = shape)
  }
  y <- switch(family,
    cox = survival::Surv(numbers("y"), numbers("event")),
    mgaussian = matrix(numbers("y"), shape[1]),
    numbers("y")
  )
  c(list(x = x, y = y, family = family, offset = numbers("offset")), if (family == "cox") list(cox.ties = "breslow"))
}

# What a package's cv.glmnet finds on a case under one seed, and the seconds that it takes.
cross_validated <- function(package, case, ...) {
  validate <- getExportedValue(package, "cv.glmnet")
  call <- function(x, y, ...) validate(x, y, ...)
  set.seed(1)
  seconds <- system.time(cv <- suppressWarnings(do.call(call, c(case, list(...)))))[["elapsed"]]
  list(cv = cv, seconds = seconds)
}
