#' Make a matrix of a data frame
#'
#' Each level of a factor or of text gets a column of 0 and 1. Where the factor is missing, so are all its columns.
#'
#' @param train A data frame.
#' @param test Another with the same columns, which then shares the levels.
#' @param na.impute Whether to fill missing entries with the means of their columns in `train`.
#' @param sparse Whether to return sparse matrices.
#' @param ... Not used.
#' @param x A dense or a sparse matrix.
#' @param m The value that fills each of its columns.
#' @return A matrix or, with `test`, a list of the matrices `x` and `xtest`. The means that filled them are the
#'   attribute `means` of the first.
#' @examples
#' makeX(data.frame(dose = c(1, NA, 4), site = c("a", "b", "a")), na.impute = TRUE)
#' @export
makeX <- function(train, test = NULL, na.impute = FALSE, sparse = FALSE, ...) { # nolint: object_name_linter.
  warn_unused(list(...))
  if (!is.data.frame(train)) refuse("train is ", shown(train), "; it must be a data frame")
  if (!is.null(test) && (!is.data.frame(test) || ncol(test) != ncol(train))) {
    refuse("test must be a data frame with the ", ncol(train), " columns of train")
  }
  if (!is.null(test) && !setequal(names(test), names(train))) {
    refuse("test has the column ", shown(setdiff(names(test), names(train))[1]), ", which train lacks")
  }
  frame <- if (is.null(test)) train else rbind(train, test)
  x <- do.call(cbind, unname(Map(encoded, frame, names(frame))))
  rownames(x) <- rownames(frame)
  is_train <- seq_len(nrow(x)) <= nrow(train)
  means <- if (check_flag(na.impute, "na.impute")) Matrix::colMeans(x[is_train, , drop = FALSE], na.rm = TRUE)
  if (na.impute) x <- na.replace(x, means)
  if (!check_flag(sparse, "sparse")) x <- as.matrix(x)
  first <- x[is_train, , drop = FALSE]
  attr(first, "means") <- means
  if (is.null(test)) first else list(x = first, xtest = x[!is_train, , drop = FALSE])
}

# The sparse columns of one variable.
encoded <- function(values, name) {
  if (is.logical(values) && is.null(dim(values))) values <- factor(values, c(FALSE, TRUE))
  if (is.character(values) || is.factor(values)) {
    values <- as.factor(values)
    known <- which(!is.na(values))
    lacking <- expand.grid(row = which(is.na(values)), level = seq_len(nlevels(values)))
    return(sparseMatrix(
      c(known, lacking$row), c(as.integer(values)[known], lacking$level),
      x = rep(c(1, NA), c(length(known), nrow(lacking))), dims = c(length(values), nlevels(values)),
      dimnames = list(NULL, paste0(name, levels(values), recycle0 = TRUE))
    ))
  }
  numbers <- as_numbers(unclass(values), paste("the column", shown(name)))
  parts <- colnames(numbers) %or% seq_len(ncol(numbers))
  colnames(numbers) <- if (ncol(numbers) > 1) paste0(name, ".", parts) else name
  as_design(Matrix::Matrix(numbers, sparse = TRUE))
}

#' @rdname makeX
#' @export
na.replace <- function(x, m = Matrix::colMeans(x, na.rm = TRUE)) {
  x <- as_design(x)
  check_count(length(m), ncol(x), "m", "columns")
  if (is.matrix(x)) {
    lacking <- which(is.na(x))
    x[lacking] <- m[(lacking - 1) %/% nrow(x) + 1]
  } else {
    lacking <- is.na(x@x)
    x@x[lacking] <- rep(unname(m), diff(x@p))[lacking]
  }
  x
}

#' Draw classes
#'
#' @param p A matrix of probabilities, with a column for each class.
#' @return The number of a random class for each row.
#' @examples
#' rmult(rbind(c(0.9, 0.1), c(0.2, 0.8)))
#' @export
rmult <- function(p) {
  apply(count_matrix(p, "p"), 1, function(row) which.max(stats::rmultinom(1, 1, row)))
}
