# Checks of arguments. Each error names the value and its place.

refuse <- function(...) stop(..., call. = FALSE)

caution <- function(...) warning(..., call. = FALSE)

`%or%` <- function(value, default) if (is.null(value)) default else value

shown <- function(value) {
  if (is.null(value) || (is.atomic(value) && length(value) == 1 && !is.object(value))) {
    deparse(unname(value))[1]
  } else {
    sprintf("a %s of length %d", class(value)[1], length(value))
  }
}

range_text <- function(low, high) {
  if (is.finite(low) && is.finite(high)) {
    paste("from", low, "to", high)
  } else if (is.finite(low)) {
    paste("at least", low)
  } else {
    paste("at most", high)
  }
}

check_number <- function(value, name, low = 0, high = Inf) {
  is_one <- is.numeric(value) && length(value) == 1
  if (!is_one || !isTRUE(value >= low & value <= high)) {
    refuse(name, " is ", shown(value), "; it must be one number, ", range_text(low, high))
  }
  as.double(value)
}

check_flag <- function(value, name) {
  if (!is.atomic(value) || length(value) != 1 || is.na(as.logical(value))) {
    refuse(name, " is ", shown(value), "; it must be TRUE or FALSE")
  }
  as.logical(value)
}

# Refuses the first entry of a vector or a matrix that is not `valid`.
check_entries <- function(values, valid, name, rule) {
  if (!isTRUE(all(valid))) {
    at <- which(is.na(valid) | !valid)[1]
    place <- if (NCOL(values) > 1) arrayInd(at, dim(values)) else at
    refuse(name, "[", toString(place), "] is ", format(values[at]), "; ", rule)
  }
}

# Numbers as a plain matrix of doubles.
as_numbers <- function(values, name) {
  if (inherits(values, c("Matrix", "data.frame"))) values <- as.matrix(values)
  if (!(is.numeric(values) || is.logical(values)) || length(dim(values)) > 2) {
    refuse(name, " is ", shown(values), "; it must be a vector or a matrix of numbers")
  }
  matrix(as.double(values), NROW(values), dimnames = list(NULL, if (is.matrix(values)) colnames(values)))
}

check_count <- function(actual, expected, name, things) {
  if (actual != expected) refuse(name, " has ", actual, " entries, but there are ", expected, " ", things)
}

# A vector of doubles within a range. With `count`, it has an entry for each of that many `things`.
check_vector <- function(values, name, low = -Inf, high = Inf, count = NULL, things = "rows", finite = TRUE) {
  values <- as.vector(as_numbers(values, name))
  if (!is.null(count)) check_count(length(values), count, name, things)
  if (length(values) == 0) refuse(name, " is empty")
  check_entries(values, if (finite) is.finite(values) else !is.na(values), name, "it must be a finite number")
  check_entries(values, values >= low & values <= high, name, paste("it must be", range_text(low, high)))
  values
}

warn_unused <- function(arguments, known = character()) {
  unused <- setdiff(names(arguments) %or% rep("", length(arguments)), known)
  if (length(unused)) caution("these arguments are not used: ", toString(replace(unused, unused == "", "(unnamed)")))
}

# A matrix of doubles or a dgCMatrix. One that is already of either kind is not copied.
as_design <- function(x, name = "x") {
  if (inherits(x, "sparseMatrix")) {
    return(methods::as(methods::as(methods::as(x, "dMatrix"), "generalMatrix"), "CsparseMatrix"))
  }
  if (is.data.frame(x)) {
    others <- names(x)[!vapply(x, function(column) is.numeric(column) || is.logical(column), NA)]
    if (length(others)) {
      refuse("the column ", shown(others[1]), " of ", name, " holds no numbers: use makeX(), or sw_fit()")
    }
  }
  if (inherits(x, c("Matrix", "data.frame"))) x <- as.matrix(x)
  if (is.character(x)) refuse(name, " holds text, such as ", shown(x[1]), ": use makeX() on a data frame, or sw_fit()")
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x))) {
    refuse(name, " is ", shown(x), "; it must be a matrix of numbers")
  }
  if (!is.double(x)) storage.mode(x) <- "double"
  x
}
