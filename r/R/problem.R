# From the arguments of glmnet() to what the compiled code takes.

# The environment of a call of glmnet() with these arguments, in which their defaults can be evaluated.
arguments_of <- function(...) {
  capture <- glmnet
  body(capture) <- quote(environment())
  capture(...)
}

# The arguments that a fit keeps, so that it can be made again at other values of lambda.
kept_arguments <- c(
  "family", "alpha", "standardize", "intercept", "penalty.factor", "lower.limits", "upper.limits",
  "standardize.response", "type.multinomial", "cox.ties"
)

choice_in <- function(given, name) {
  choices <- eval(formals(glmnet)[[name]])
  match_choice(given[[name]], choices, name)
}

match_choice <- function(value, choices, name) {
  choice <- if (identical(value, choices)) choices[1] else choices[pmatch(value, choices)]
  if (length(choice) != 1 || is.na(choice)) {
    refuse(name, " is ", shown(value), "; it must be one of ", toString(dQuote(choices, FALSE)))
  }
  choice
}

# `given` is the environment of a call of glmnet().
as_problem <- function(given) {
  x <- as_design(given$x)
  if (any(dim(x) == 0)) refuse("x is ", nrow(x), " by ", ncol(x), "; it needs a row and a column")
  given$nobs <- nrow(x)
  given$nvars <- ncol(x)
  family <- as_family(given$family)
  response <- as_response(given$y, family, given$weights, nrow(x), choice_in(given, "cox.ties"))
  check_classes(response)
  settings <- c(penalty_settings(given, x), path_settings(given), family_settings(given, family))
  list(
    x = x, family = family, response = response, settings = settings, is_weighted = !is.null(given$weights),
    offset = as_offset(given$offset, nrow(x), max(1, length(response$outputs)), "offset"),
    arguments = c(mget(kept_arguments, given), list(exclude = settings$exclude, control = settings$control))
  )
}

check_classes <- function(response) {
  if (!is.null(response$classes)) {
    counts <- matrix(response$y, length(response$classes))
    totals <- counts %*% (response$weights %or% rep(1, ncol(counts)))
    if (any(totals == 0)) {
      refuse("no row of positive weight has the class ", shown(response$classes[totals == 0][1]), ": drop that level")
    }
  }
}

as_offset <- function(offset, rows, outputs, name) {
  if (is.null(offset)) {
    return(NULL)
  }
  offset <- finite_matrix(offset, name)
  if (nrow(offset) != rows || ncol(offset) != outputs) {
    refuse(name, " is ", nrow(offset), " by ", ncol(offset), "; it must be ", rows, " by ", outputs)
  }
  offset
}

penalty_settings <- function(given, x) {
  columns <- ncol(x)
  limits <- function(name, low, high) {
    count <- if (length(given[[name]]) != 1) columns
    check_vector(given[[name]], name, low, high, count, "columns", finite = FALSE)
  }
  list(
    alpha = check_number(given$alpha, "alpha", 0, 1),
    factors = check_vector(given$penalty.factor, "penalty.factor", 0, Inf, columns, "columns", finite = FALSE),
    lower = limits("lower.limits", -Inf, 0),
    upper = limits("upper.limits", 0, Inf),
    exclude = excluded_columns(given$exclude, x, given$y, given$weights),
    standardize = check_flag(given$standardize, "standardize"),
    intercept = check_flag(given$intercept, "intercept")
  )
}

excluded_columns <- function(exclude, x, y, weights) {
  if (is.function(exclude)) exclude <- exclude(x = x, y = y, weights = weights %or% rep(1, nrow(x)))
  if (length(exclude) == 0) {
    return(integer())
  }
  if (!is.numeric(exclude)) refuse("exclude is ", shown(exclude), "; it must give the numbers of columns")
  check_entries(exclude, exclude %in% 0:ncol(x), "exclude", paste("x has the columns 1 to", ncol(x)))
  sort(setdiff(as.integer(exclude), 0L))
}

path_settings <- function(given) {
  is_given <- function(name) !eval(call("missing", as.name(name)), given)
  older <- Filter(is_given, c("thresh", "maxit", "dfmax", "pmax", "trace.it"))
  controls <- with_controls(with_controls(session$controls, mget(older, given)), given$control)
  relax <- check_flag(given$relax, "relax")
  further <- eval(quote(list(...)), given)
  warn_unused(further, if (relax) c("maxp", "path", "check.args"))
  for (name in Filter(is_given, if (!is.null(given$lambda)) c("nlambda", "lambda.min.ratio"))) {
    caution(name, " is not used, since lambda is given")
  }
  list(
    lambda = if (!is.null(given$lambda)) check_vector(given$lambda, "lambda", 0),
    nlambda = floor(check_number(given$nlambda, "nlambda", 1, 1e6)),
    ratio = if (is_given("lambda.min.ratio")) {
      max(check_number(given$lambda.min.ratio, "lambda.min.ratio", 0, 1), .Machine$double.xmin)
    },
    control = controls,
    relax = relax,
    maxp = if (!is.null(further[["maxp"]])) check_number(further[["maxp"]], "maxp")
  )
}

family_settings <- function(given, family) {
  match_choice(given$type.gaussian, c("covariance", "naive"), "type.gaussian")
  choice_in(given, "type.logistic")
  is_grouped <- choice_in(given, "type.multinomial") == "grouped"
  is_scaled <- check_flag(given$standardize.response, "standardize.response")
  is_efron <- choice_in(given, "cox.ties") == "efron"
  asked <- c(mgaussian = "standardize.response", multinomial = "type.multinomial", cox = "cox.ties")
  asked <- asked[c(is_scaled, is_grouped, is_efron)]
  for (name in setdiff(names(asked), family$name)) caution(asked[[name]], " is only used with family = ", shown(name))
  list(
    grouped = family$name == "mgaussian" || (family$name == "multinomial" && is_grouped),
    scaling = switch(family$name,
      gaussian = "ridge",
      mgaussian = if (is_scaled) "standardize"
    )
  )
}

# Runs a `task` on a problem.
solve_problem <- function(task, problem, ...) {
  x <- problem$x
  slots <- if (is.matrix(x)) list(values = x) else list(values = x@x, i = x@i, p = x@p)
  settings <- problem$settings
  settings$control <- solver_controls(settings$control)
  run(task,
    x = c(slots, rows = nrow(x), columns = ncol(x)), response = problem$response, settings = settings,
    offset = if (!is.null(problem$offset)) t(problem$offset), trace = settings$control$trace.it > 0, ...
  )
}
