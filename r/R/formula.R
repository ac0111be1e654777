# From a formula to the columns and the options of the command `fit`.

# These options name columns of the data that are no predictors.
role_options <- c(
  "weights", "offset", "exposure", "event", "start", "strata", "trials", "fold_by", "fold_order", "fold_column"
)

# A variable of a formula is known by its name or, if it is computed, by its code.
label_of <- function(expression) if (is.name(expression)) as.character(expression) else deparse1(expression)

is_call_of <- function(expression, name) {
  is.call(expression) && sub(".*::", "", deparse1(expression[[1]])) == name
}

# The expressions for the target, and for the other roles that the left side gives.
response_parts <- function(left, data, scope) {
  if (is_call_of(left, "cbind")) {
    return(list(target = unname(as.list(left)[-1])))
  }
  if (!is_call_of(left, "Surv")) {
    return(list(target = list(left)))
  }
  parts <- as.list(match.call(function(time, time2, event) NULL, left))[-1]
  if (length(parts) < 2) refuse("Surv() in a formula needs the times and the events")
  # Surv() also takes 1 for a censored row and 2 for an event.
  events <- eval(parts[[length(parts)]], data, scope)
  is_from_one <- is.numeric(events) && all(events %in% c(1, 2, NA)) && 2 %in% events
  if (is_from_one) parts[[length(parts)]] <- call("-", parts[[length(parts)]], 1)
  stats::setNames(lapply(parts, list), utils::tail(c("start", "target", "event"), length(parts)))
}

# The options that name a column of the data.
checked_roles <- function(options, data) {
  roles <- options[intersect(names(options), role_options)]
  if (is.character(roles$event) && !any(roles$event %in% names(data))) roles$event <- sub("=.*", "", roles$event)
  for (role in names(roles)) {
    if (!is.character(roles[[role]]) || length(roles[[role]]) != 1 || !roles[[role]] %in% names(data)) {
      refuse(role, " is ", shown(roles[[role]]), "; it must be the name of a column of data")
    }
  }
  roles
}

# Returns the `expressions` of the columns by their labels, and the `options` that the formula adds.
formula_parts <- function(formula, data, options) {
  if (!inherits(formula, "formula") || length(formula) != 3) refuse("formula must have a response, as y ~ . has")
  roles <- checked_roles(options, data)
  others <- setdiff(names(data), c(unlist(roles), all.vars(formula[[2]])))
  right <- right_side(formula, data[others])
  parts <- c(response_parts(formula[[2]], data, environment(formula)), right$roles)
  added <- c(lapply(parts, vapply, label_of, ""), right$options)
  if (!is.null(parts$event)) added$loss <- options[["loss"]] %or% "cox"
  if (length(parts$target) > 1 && identical(options[["loss"]], "binomial")) {
    refuse("for successes out of trials, the response is the successes and the option trials names their totals")
  }
  twice <- intersect(setdiff(names(added), c("loss", "interact")), names(options))
  if (length(twice)) refuse(twice[1], " is given both by the formula and as an option")
  added$interact <- c(added$interact, as.list(options[["interact"]]))
  expressions <- c(unlist(parts), lapply(roles, as.name), right$predictors)
  names(expressions) <- vapply(expressions, label_of, "")
  expressions <- expressions[!duplicated(names(expressions))]
  list(expressions = expressions[order(match(names(expressions), names(data)))], options = Filter(length, added))
}

right_side <- function(formula, data) {
  # terms() takes time and memory that are quadratic in the variables.
  if (identical(formula[[3]], quote(.))) {
    return(list(predictors = lapply(names(data), as.name)))
  }
  terms <- stats::terms(formula[-2], data = data)
  variables <- as.list(attr(terms, "variables"))[-1]
  members <- lapply(seq_along(labels(terms)), function(term) which(attr(terms, "factors")[, term] > 0))
  if (any(lengths(members) > 2)) refuse("the term ", labels(terms)[lengths(members) > 2][1], " has over two variables")
  alone <- unlist(members[lengths(members) == 1])
  if (!all(unlist(members) %in% alone)) refuse("an interaction needs its variables by themselves too: write a * b")
  for (special in c("cluster", "frailty", "tt")) {
    if (any(vapply(variables, is_call_of, NA, special))) {
      refuse("a formula cannot have ", special, "(); the option fold_by keeps the rows of a cluster together")
    }
  }
  is_strata <- vapply(variables[alone], is_call_of, NA, "strata")
  inner <- function(calls) lapply(calls, function(call) if (length(call) == 2) call[[2]] else refuse_call(call))
  roles <- list(offset = inner(variables[attr(terms, "offset")]), strata = inner(variables[alone[is_strata]]))
  if (any(lengths(roles) > 1)) refuse("a formula takes one offset() and one strata()")
  list(
    predictors = variables[alone[!is_strata]], roles = Filter(length, roles),
    options = list(
      interact = lapply(members[lengths(members) == 2], function(pair) vapply(variables[pair], label_of, "")),
      no_intercept = if (attr(terms, "intercept") == 0) TRUE
    )
  )
}

refuse_call <- function(call) refuse(deparse1(call), " must have one argument")

# The columns that some `expressions` give on `data`.
evaluated <- function(expressions, data, scope, name) {
  if (!is.data.frame(data)) refuse(name, " is ", shown(data), "; it must be a data frame")
  places <- match(names(expressions), names(data))
  column <- function(expression, place, label) {
    if (is.name(expression) && !is.na(place)) {
      return(data[[place]])
    }
    if (is.name(expression)) refuse(name, " has no column ", shown(label))
    values <- eval(expression, data, scope)
    if (NCOL(values) > 1) refuse("the term ", label, " has several columns: use the option spline, or add them to data")
    check_count(length(values), nrow(data), label, "rows")
    values
  }
  Map(column, expressions, places, names(expressions))
}
