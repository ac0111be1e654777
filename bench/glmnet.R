# Serves glmnet and quantreg to glmnet.py. Each line of standard input is a call; the answer is "done" and the seconds
# that it took.
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)
# The first call loads more code, which no later one should pay for.
for (family in c("gaussian", "binomial")) suppressWarnings(coef(glmnet(diag(20), rep(0:1, 10), family)))
folder <- commandArgs(trailingOnly = TRUE)[1]
design <- NULL
y <- NULL

numbers <- function(name) {
  path <- file.path(folder, name)
  readBin(path, "double", file.size(path) / 8)
}

hold <- function(rows, columns, is_sparse) {
  y <<- numbers("y")
  design <<- if (is_sparse) {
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

# Work that is shorter than `repeat_for` seconds is timed several times.
path <- function(repeat_for = 0, target = y, answer = coef, ...) {
  lambda <- numbers("lambda")
  once <- function() clocked(function() glmnet(design, target, lambda = lambda, standardize = FALSE, ...), answer)
  first <- once()
  min(first, unlist(replicate(min(8, repeat_for %/% first), once())))
}

# A path of any family. The answer has the number of outputs, and then for each its intercepts and coefficients.
fits <- function(family, ...) {
  target <- switch(family, cox = survival::Surv(y, numbers("event")), mgaussian = matrix(y, nrow(design)), y)
  answer <- function(fit) {
    parts <- if (is.list(coef(fit))) coef(fit) else list(if (family == "cox") rbind(0, coef(fit)) else coef(fit))
    c(length(parts), unlist(lapply(parts, as.numeric)))
  }
  offset <- if (family == "poisson") numbers("offset")
  path(target = target, answer = answer, family = family, offset = offset, ...)
}

# The penalty is a row of data for each column, whose loss is half its size.
quantile_fit <- function(...) {
  lambda <- c(0, rep(2 * numbers("lambda"), ncol(design)))
  with_ones <- cbind(1, design)
  fit <- quantreg::rq.fit.lasso
  clocked(function() fit(with_ones, y, lambda = lambda, ...), function(found) found$coefficients)
}

cross_validate <- function(...) {
  lambda <- numbers("lambda")
  folds <- numbers("folds")
  run <- function() cv.glmnet(design, y, lambda = lambda, foldid = folds, standardize = FALSE, ...)
  clocked(run, function(fit) fit$cvm)
}

# Runs a call in a process of its own, and gives Inf if that is not done in time.
within <- function(patience, call) {
  job <- parallel::mcparallel(call)
  found <- parallel::mccollect(job, wait = FALSE, timeout = patience)
  if (!is.null(found)) return(found[[1]])
  tools::pskill(job$pid, tools::SIGKILL)
  suppressWarnings(parallel::mccollect(job))
  Inf
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  cat("done", eval(parse(text = line)), "\n")
  flush(stdout())
}
