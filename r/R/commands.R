# Running a command of the command line on data frames.

# The options for which FALSE is a choice of its own.
deniable <- c("clip", "count_weights", "joint_offsets")

# These flags say what to print, or how a file is written.
other_flags <- c(
  "json", "all", "help", "format", "delimiter", "decimal", "encoding", "header", "no_header", "skip", "sheet",
  "transpose"
)

# The cells of a column as a file would have them, where a missing one is empty.
as_labels <- function(values, name = "ids") {
  text <- if (is.double(values) && !is.object(values)) number_text(values) else as.character(values)
  text <- enc2utf8(replace(text, is.na(values) | is.na(text), ""))
  invalid <- which(!validUTF8(text))
  if (length(invalid)) refuse("row ", invalid[1], " of ", shown(name), " is not valid UTF-8: convert it with iconv()")
  text <- trimws(text)
  levels <- unique(text)
  list(levels = levels, codes = match(text, levels))
}

# Short decimals that read back as the numbers, with no exponent on a whole one.
number_text <- function(values) {
  text <- sprintf(ifelse(is.finite(values) & values == round(values) & abs(values) < 2^53, "%.0f", "%.15g"), values)
  inexact <- which(suppressWarnings(as.double(text)) != values)
  replace(text, inexact, sprintf("%.17g", values[inexact]))
}

as_cells <- function(values, name) {
  if (!is.atomic(values) || is.complex(values) || NCOL(values) != 1) {
    refuse("the column ", shown(name), " is ", shown(values), "; it must have one number or text for each row")
  }
  is_number <- is.numeric(values) && !inherits(values, "integer64")
  if (is_number || inherits(values, "difftime")) as.double(values) else as_labels(values, name)
}

# A first column without a name holds the names of the rows.
as_frame <- function(data, row_names = FALSE) {
  columns <- stats::setNames(Map(as_cells, data, names(data)), enc2utf8(as.character(names(data))))
  if (row_names && .row_names_info(data) > 0) c(list(as_labels(rownames(data))), columns) else columns
}

# The frame that the option `groups` or `bounds` stands for.
option_frame <- function(value, name) {
  if (is.data.frame(value)) {
    return(value)
  }
  if (is.null(names(value)) || (name == "bounds" && any(lengths(value) != 2))) {
    refuse(name, " must be a data frame, or have ", if (name == "bounds") "two limits" else "a group", " for each name")
  }
  if (name == "groups") {
    return(data.frame(column = names(value), group = unlist(value)))
  }
  data.frame(name = names(value), lower = vapply(value, `[`, 0, 1), upper = vapply(value, `[`, 0, 2))
}

# The words for one option, whose flag `takes_value` or not.
option_words <- function(name, value, takes_value) {
  flag <- paste0("--", chartr("_", "-", name))
  if (!takes_value) {
    return(if (check_flag(value, name)) flag else if (name %in% deniable) sub("--", "--no-", flag))
  }
  if (is.logical(value) || length(value) == 0) refuse(name, " is ", shown(value), "; it takes a value")
  text <- function(value) if (is.double(value)) number_text(value) else as.character(value)
  items <- vapply(value, function(item) paste(text(item), collapse = if (name == "steps") "<" else ":"), "")
  labels <- if (name %in% c("reference", "steps")) names(value)
  if (!is.null(labels)) items <- ifelse(labels == "", items, paste0(labels, "=", items))
  paste0(flag, "=", items)
}

# Runs a `command` on `frames`, of which the first is its data, and gives its messages as warnings.
run_command <- function(command, frames, options) {
  flags <- unlist(run("flags", command = command))
  names(flags) <- chartr("-", "_", names(flags))
  flags <- flags[!names(flags) %in% other_flags]
  options$threads <- options[["threads"]] %or% getOption("sparsewolfe.threads")
  words <- c("sparsewolfe", command)
  for (name in names(Filter(Negate(is.null), options))) {
    if (!name %in% names(flags)) refuse("there is no option ", shown(name), "; ", other_options(name, names(flags)))
    value <- options[[name]]
    if (name %in% c("groups", "bounds")) {
      frames[[paste0("<", name, ">")]] <- as_frame(option_frame(value, name))
      value <- paste0("<", name, ">")
    }
    words <- c(words, option_words(name, value, flags[[name]]))
  }
  outcome <- tryCatch(
    run("command", words = enc2utf8(c(words, "--", "<data>")), frames = frames),
    simpleError = function(error) refuse(reworded(conditionMessage(error), flags))
  )
  outcome$messages$text <- reworded(outcome$messages$text, flags)
  tell(outcome$messages)
  outcome
}

other_options <- function(name, known) {
  ours <- c(family = "loss", lambda = "alpha", nfolds = "folds", foldid = "fold_column", type.measure = "score")[name]
  near <- intersect(c(ours, agrep(name, known, value = TRUE)), known)
  if (length(near)) paste0("did you mean ", shown(near[1]), "?") else paste("these are:", toString(known))
}

named_options <- function(...) {
  options <- list(...)
  if (length(options) && !all(nzchar(names(options) %or% ""))) refuse("each option needs its name")
  repeated <- anyDuplicated(names(options))
  if (repeated) refuse("the option ", names(options)[repeated], " comes twice")
  options
}

tell <- function(messages) {
  for (text in messages$text[messages$kind != "note"]) caution(text)
}

# Messages in terms of options and rows. Text in quotes is the user's, and stays as it is.
reworded <- function(text, flags = logical()) {
  replace_outside_quotes <- function(text, pattern, by) {
    gsub(paste0('"[^"]*"(*SKIP)(*FAIL)|', pattern), by, text, perl = TRUE)
  }
  for (name in names(flags)) {
    flag <- paste0("'?--", chartr("_", "-", name), "(?![a-z0-9-])( <[^>]*>)?'?")
    text <- replace_outside_quotes(text, flag, paste0("`", name, if (flags[[name]]) " =`" else " = TRUE`"))
  }
  text <- gsub('column \\d+ [(]("[^"]*")[)]', "column \\1", sub("^<data>: ", "", text))
  replace_outside_quotes(text, "\\bline (?=\\d)", "row ")
}
