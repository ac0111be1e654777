# Serves cv.glmnet to peer.py. Each line of standard input has a family, a measure, a folder of arrays and a
# limit in seconds. The answer is "done", or the error.
suppressMessages(library(glmnet))

tweedie <- function(power) {
  quasi(link = "log", variance = list(
    name = "tweedie",
    varfun = function(mu) mu^power,
    validmu = function(mu) all(is.finite(mu) & mu > 0),
    dev.resids = function(y, mu, wt) {
      a <- 1 - power
      b <- 2 - power
      2 * wt * (y^b / (a * b) - y * mu^a / a + mu^b / b)
    },
    initialize = expression({
      n <- rep(1, nobs)
      mustart <- y + 0.1 * (y == 0)
    })
  ))
}

choose <- function(family, measure, folder, patience) {
  numbers <- function(name) {
    path <- file.path(folder, name)
    if (file.exists(path)) readBin(path, "double", file.size(path) / 8)
  }
  rows <- length(numbers("foldid"))
  by_row <- function(name) if (!is.null(numbers(name))) drop(matrix(numbers(name), rows))

  settings <- list(
    x = by_row("X"), y = by_row("y"), offset = by_row("offset"), type.measure = measure,
    family = switch(family,
      gamma = Gamma("log"),
      tweedie = tweedie(numbers("power")),
      negative_binomial = MASS::negative.binomial(numbers("theta")),
      probit = quasibinomial("probit"),
      family
    ),
    standardize = numbers("standardize") == 1, relax = numbers("relax") == 1
  )
  for (name in c("weights", "foldid", "alpha", "penalty.factor", "lower.limits", "upper.limits")) {
    settings[[name]] <- numbers(name)
  }
  if (family == "cox") {
    is_stratified <- !is.null(numbers("strata"))
    settings$y <- if (is_stratified) {
      stratifySurv(survival::Surv(numbers("start"), numbers("y"), numbers("event")), numbers("strata"))
    } else {
      survival::Surv(numbers("y"), numbers("event"))
    }
    # Before version 5 there is only Breslow's rule. Few times are tied, so the two give nearly the same fit.
    if ("cox.ties" %in% names(formals(glmnet))) settings$cox.ties <- if (is_stratified) "breslow" else "efron"
  }

  setTimeLimit(elapsed = as.numeric(patience))
  on.exit(setTimeLimit())
  began <- proc.time()
  fit <- do.call(cv.glmnet, settings)
  seconds <- (proc.time() - began)[["elapsed"]]
  setTimeLimit()
  writeBin(seconds, file.path(folder, "seconds"))
  found <- if (settings$relax) coef(fit, s = "lambda.min", gamma = "gamma.min") else coef(fit, s = "lambda.min")
  # For each output, the intercept and then the coefficients.
  answer <- c(if (family == "cox") 0, unlist(lapply(if (is.list(found)) found else list(found), as.numeric)))
  if (!all(is.finite(answer))) stop("its coefficients are not finite")
  writeBin(answer, file.path(folder, "answer"))
  "done"
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  # Whatever glmnet prints must not pass for an answer.
  capture.output(answer <- tryCatch(
    suppressWarnings(do.call(choose, as.list(strsplit(line, "\t")[[1]]))),
    error = function(error) paste("error:", gsub("\\s+", " ", conditionMessage(error)))
  ))
  cat(answer, "\n")
  flush(stdout())
}
