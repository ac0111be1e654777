# Serves glmnet to glmnet.py. Each line of standard input is a call; the answer is "done" and the seconds that it took.
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)
folder <- commandArgs(trailingOnly = TRUE)[1]

numbers <- function(name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 8)
}

hold <- function(rows, columns, is_sparse) {
  y <<- numbers("y")
  X <<- if (is_sparse) {
    Matrix::sparseMatrix(i = numbers("indices"), p = numbers("starts"), x = numbers("values"),
                         dims = c(rows, columns), index1 = FALSE)
  } else {
    matrix(numbers("values"), rows, columns)
  }
  0
}

clocked <- function(work, answer) {
  began <- Sys.time()
  result <- suppressWarnings(work())
  seconds <- as.numeric(Sys.time() - began, units = "secs")
  writeBin(as.numeric(answer(result)), file.path(folder, "answer"))
  seconds
}

path <- function(...) {
  lambda <- numbers("lambda")
  clocked(function() glmnet(X, y, lambda = lambda, standardize = FALSE, ...), coef)
}

cross_validate <- function(...) {
  lambda <- numbers("lambda")
  folds <- numbers("folds")
  clocked(function() cv.glmnet(X, y, lambda = lambda, foldid = folds, standardize = FALSE, ...), function(fit) fit$cvm)
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  cat("done", eval(parse(text = line)), "\n")
  flush(stdout())
}
