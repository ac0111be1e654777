# Families, and the responses that each takes.

built_in_families <- list(
  gaussian = list(loss = "squares", class = "elnet", measures = c("mse", "mae")),
  binomial = list(loss = "logistic", class = "lognet", measures = c("deviance", "class", "auc", "mse", "mae")),
  poisson = list(loss = "poisson", class = "fishnet", measures = c("deviance", "mse", "mae")),
  cox = list(loss = "cox", class = "coxnet", measures = c("deviance", "C")),
  multinomial = list(loss = "multinomial", class = "multnet", measures = c("deviance", "class", "mse", "mae")),
  mgaussian = list(loss = "squares", class = "mrelnet", measures = c("mse", "mae")),
  GLM = list(class = "glmnetfit", measures = c("deviance", "mse", "mae"))
)

family_names <- c("gaussian", "binomial", "poisson", "multinomial", "cox", "mgaussian")

# The description of a family that is given by its name, as an object or as the function that makes one.
as_family <- function(family) {
  if (is.function(family)) family <- family()
  if (inherits(family, "family")) {
    return(c(list(name = "GLM", object = family), loss_of(family), built_in_families$GLM))
  }
  name <- if (identical(family, family_names)) "gaussian" else family_names[pmatch(family, family_names)]
  if (!is.character(family) || length(name) != 1 || is.na(name)) {
    refuse("family is ", shown(family), "; it must be a family object or one of ", toString(family_names))
  }
  c(list(name = name), built_in_families[[name]])
}

loss_of <- function(family) {
  link <- if (identical(family$link, "mu^0")) "log" else family$link
  kind <- sub("^quasi(.)", "\\1", sub("[(].*", "", family$family))
  loss <- switch(paste(kind, link),
    "gaussian identity" = list(loss = "squares"),
    "binomial logit" = ,
    "binomial probit" = ,
    "binomial cloglog" = list(loss = "binomial", link = link),
    "poisson log" = list(loss = "poisson"),
    "Gamma log" = list(loss = "gamma"),
    "Negative Binomial log" = list(loss = "negative_binomial", parameter = 1 / (family$variance(1) - 1)),
    "Tweedie log" = list(loss = "tweedie", parameter = log2(family$variance(2)))
  )
  loss %or% refuse(
    "the family ", family$family, " with the link ", family$link, " is not available. These are: gaussian ",
    "(identity), binomial (logit, probit, cloglog), and poisson, Gamma, negative.binomial and tweedie (log)"
  )
}

# The response and the weights of this number of `rows`, as the compiled code takes them. `classes` are those of a
# fit, which new labels must be among.
as_response <- function(y, family, weights, rows, ties = "breslow", classes = NULL, name = "y") {
  check_count(NROW(y), rows, name, "rows of predictors")
  if (!is.null(weights)) weights <- check_vector(weights, "weights", 0, count = rows)
  response <- if (family$name %in% c("binomial", "multinomial")) {
    class_response(y, family$name, classes, name)
  } else if (family$name == "cox") {
    c(survival_response(y, name), ties = ties)
  } else if (family$loss == "binomial") {
    proportion_response(y, weights, classes, name)
  } else {
    numeric_response(y, family$name == "mgaussian", name)
  }
  response$weights <- response$weights %or% weights
  c(response, family[intersect(names(family), c("loss", "link", "parameter"))])
}

finite_matrix <- function(y, name) {
  y <- as_numbers(y, name)
  check_entries(y, is.finite(y), name, "it must be a finite number")
  y
}

count_matrix <- function(y, name) {
  y <- finite_matrix(y, name)
  check_entries(y, y >= 0, name, "a count must be at least 0")
  y
}

numeric_response <- function(y, is_matrix, name) {
  if (inherits(y, "Surv")) refuse(name, ' holds survival times, which need family = "cox"')
  y <- finite_matrix(y, name)
  if (is_matrix) {
    return(list(y = as.vector(t(y)), columns = ncol(y), outputs = colnames(y) %or% paste0("y", seq_len(ncol(y)))))
  }
  if (ncol(y) != 1) refuse(name, " has ", ncol(y), ' columns; several responses need family = "mgaussian"')
  list(y = as.vector(y))
}

# Labels as a factor, with the levels `classes` if those are known.
as_classes <- function(y, classes, name) {
  if (is.data.frame(y)) y <- y[[1]]
  if (!is.atomic(y)) refuse(name, " is ", shown(y), "; it must be a factor, or a matrix of counts")
  check_entries(y, !is.na(y), name, "each row needs a class")
  if (is.null(classes)) {
    return(as.factor(if (is.factor(y)) y else as.vector(y)))
  }
  labels <- factor(as.character(y), classes)
  if (anyNA(labels) && are_codes(y, classes)) labels <- factor(classes[as.integer(y) + 1], classes)
  check_entries(y, !is.na(labels), name, paste("the classes of the fit are", toString(classes)))
  labels
}

# Of two classes, 0 and FALSE may stand for the first.
are_codes <- function(y, classes) {
  length(classes) == 2 && !is.factor(y) && all(y %in% 0:1) && (is.logical(y) || !any(classes %in% 0:1))
}

class_response <- function(y, family, classes, name) {
  if (NCOL(y) > 1) {
    y <- count_matrix(y, name)
    given <- colnames(y) %or% character(ncol(y))
    colnames(y) <- ifelse(nzchar(given), given, seq_along(given))
    classes <- classes %or% colnames(y)
    if (setequal(colnames(y), classes) && !anyDuplicated(classes)) y <- y[, classes, drop = FALSE]
    check_count(ncol(y), length(classes), paste("a row of", name), "classes")
    counts <- t(y)
  } else {
    labels <- as_classes(y, classes, name)
    classes <- levels(labels)
    counts <- matrix(0, length(classes), length(labels))
    counts[cbind(as.integer(labels), seq_along(labels))] <- 1
  }
  if (length(classes) < 2) refuse(name, " has only the class ", shown(classes), "; it needs at least two")
  if (family == "binomial" && length(classes) > 2) {
    empty <- classes[rowSums(counts) == 0]
    advice <- if (length(empty)) paste("drop the empty level", shown(empty[1])) else 'use family = "multinomial"'
    refuse(name, " has ", length(classes), ' classes, and the family "binomial" takes two: ', advice)
  }
  list(y = as.vector(counts), columns = length(classes), classes = classes, outputs = if (family != "binomial") classes)
}

# As in glm(), the first level of a factor is failure, and a matrix holds successes and failures.
proportion_response <- function(y, weights, classes, name) {
  if (is.factor(y) || is.character(y)) {
    labels <- as_classes(y, classes, name)
    return(list(y = as.double(as.integer(labels) > 1), levels = levels(labels)))
  }
  y <- count_matrix(y, name)
  if (ncol(y) == 1) {
    return(list(y = as.vector(y)))
  }
  check_count(ncol(y), 2, paste("a row of", name), "outcomes, success and failure")
  trials <- rowSums(y)
  list(y = ifelse(trials > 0, y[, 1] / trials, 0), weights = trials * (weights %or% 1))
}

survival_response <- function(y, name) {
  strata <- attr(y, "strata")
  if (!is.null(strata) && !inherits(y, "stratifySurv")) {
    refuse(name, " has strata that would be lost in a subset: add them with stratifySurv()")
  }
  if (inherits(y, "Surv") && !attr(y, "type") %in% c("right", "counting")) {
    refuse(name, " is censored as ", shown(attr(y, "type")), '; it must be "right" or "counting"')
  }
  y <- finite_matrix(if (inherits(y, "Surv")) unclass(y) else y, name)
  end <- intersect(c("time", "stop"), colnames(y))[1]
  if (is.na(end) || !"status" %in% colnames(y)) {
    refuse(name, " must be a Surv object, or a matrix with the columns time and status")
  }
  check_entries(y[, "status"], y[, "status"] %in% 0:1, "status", "it must be 0 or 1")
  list(
    y = y[, end], event = y[, "status"] == 1, start = if ("start" %in% colnames(y)) y[, "start"],
    strata = if (!is.null(strata)) as.integer(factor(strata))
  )
}
