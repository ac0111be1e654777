# Usage: Rscript r.R race|agreement FOLDER... It prints a row of a table for the case in each folder.

script <- sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))
source(file.path(dirname(script), "r_cases.R"))
invisible(lapply(c("glmnet", "sparsewolfe"), loadNamespace))

# A contestant that takes longer than this many seconds is timed once, and otherwise gets the best of three.
patience <- 3

best_time <- function(package, case) {
  first <- cross_validated(package, case)$seconds
  if (first > patience) first else min(first, replicate(2, cross_validated(package, case)$seconds))
}

race <- function(case) {
  theirs <- best_time("glmnet", case)
  ours <- vapply(1:2, function(threads) {
    options(sparsewolfe.threads = threads)
    best_time("sparsewolfe", case)
  }, 0)
  c(sprintf("%.0f", 1000 * c(ours, theirs)), sprintf("%.1f", theirs / min(ours)))
}

agreement <- function(case) {
  ours <- cross_validated("sparsewolfe", case, keep = TRUE)$cv
  theirs <- cross_validated("glmnet", case, keep = TRUE, control = list(thresh = 1e-12, maxit = 1e8))$cv
  both <- seq_len(min(length(ours$lambda), length(theirs$lambda)))
  # Only differences between the classes' linear predictors mean anything, and between the rows' in a Cox model.
  predictions <- function(cv) {
    type <- if (case$family == "multinomial") "response" else "link"
    predict(cv$glmnet.fit, case$x, cv$lambda[both], type = type, newoffset = case$offset)
  }
  relative <- function(field) max(abs(ours[[field]][both] / theirs[[field]][both] - 1))
  stopifnot(identical(ours$foldid, theirs$foldid))
  apart <- c(relative("lambda"), max(abs(predictions(ours) - predictions(theirs))), relative("cvm"), relative("cvsd"))
  c(
    paste(length(ours$lambda), length(theirs$lambda), sep = ", "), sprintf("%.0e", apart),
    ours$index[1] - theirs$index[1]
  )
}

arguments <- commandArgs(trailingOnly = TRUE)
for (folder in arguments[-1]) {
  case <- read_case(folder)
  cells <- c(case$family, basename(folder), match.fun(arguments[1])(case))
  cat("|", paste(cells, collapse = " | "), "|\n")
}
