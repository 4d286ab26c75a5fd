# A filter as a predicate, by which an index or a partition can rule rows out.
#
# The predicate must hold wherever the filter is TRUE. So whatever could mean something else is "unknown".

unknown <- list(test = "unknown")
opposites <- c("==" = "!=", "!=" = "==", "<" = ">=", "<=" = ">", ">" = "<=", ">=" = "<")
mirrors <- c("==" = "==", "!=" = "!=", "<" = ">", "<=" = ">=", ">" = "<", ">=" = "<=")

# The type of a column or a constant, if R compares it as the index does. Otherwise NA.
comparable_type <- function(x) {
  if (is.factor(x) || (is.character(x) && !is.object(x))) {
    "text"
  } else if (inherits(x, "Date")) {
    "date"
  } else if (inherits(x, "POSIXct")) {
    "time"
  } else if (is.object(x)) {
    NA
  } else if (is.logical(x)) {
    "logical"
  } else if (is.numeric(x)) {
    "number"
  } else {
    NA
  }
}

either <- function(...) {
  list(test = "any", parts = list(...))
}

# The index has dates as whole days, times a little rounded, and neither's infinities.
compare_times <- function(test, operator, values) {
  if (operator == "!=" || length(values) == 0 || !all(abs(values) < 2^31 * if (test$type == "date") 1 else 4)) {
    return(unknown)
  }
  slack <- if (test$type == "time") 1 else 0
  from <- c(test, list(test = ">=", values = floor(min(values)) - slack))
  to <- c(test, list(test = "<=", values = floor(max(values)) + 2 * slack))
  if (operator == "==") {
    return(list(test = "all", parts = list(from, to)))
  }
  either(if (operator %in% c(">", ">=")) from else to, c(test, test = "missing"))
}

# `values` has no NA. With several, "==" is any of them, and "!=" is none.
compare <- function(column, operator, values) {
  test <- list(column = column$name, type = comparable_type(values))
  # Text sorts by the locale in R, and an ordered factor by its levels.
  is_by_order <- !operator %in% c("==", "!=")
  if (is.na(test$type) || !identical(test$type, column$type) || (is_by_order && test$type == "text")) {
    return(unknown)
  }
  values <- if (test$type == "text") enc2utf8(as.character(values)) else as.double(unclass(values))
  if (test$type %in% c("date", "time")) {
    return(compare_times(test, operator, values))
  }
  if (is.character(values) && !all(validUTF8(values))) {
    return(unknown)
  }
  c(test, list(test = if (operator == "==") "in" else operator, values = values))
}

# NaN, and a factor's NA level, are NA to only one of the two sides.
test_missing <- function(column, is_negated) {
  if (!column$has_plain_na) {
    return(unknown)
  }
  list(test = if (is_negated) "present" else "missing", column = column$name)
}

# `%in%` is never NA, so a missing value passes its negation.
test_membership <- function(column, values, is_negated) {
  if (is_negated) {
    either(compare(column, "!=", values[!is.na(values)]), test_missing(column, FALSE))
  } else if (anyNA(values)) {
    either(compare(column, "==", values[!is.na(values)]), test_missing(column, FALSE))
  } else {
    compare(column, "==", values)
  }
}

translate <- function(expr, columns, is_negated = FALSE) {
  if (is.symbol(expr)) {
    return(compare(columns[[as.character(expr)]], "==", !is_negated))
  }
  if (!is.call(expr)) {
    return(unknown)
  }
  operator <- as.character(expr[[1]])
  arguments <- unname(as.list(expr[-1]))
  if (operator %in% c("(", "!")) {
    return(translate(arguments[[1]], columns, xor(is_negated, operator == "!")))
  }
  if (operator %in% c("&", "|")) {
    parts <- lapply(arguments, translate, columns, is_negated)
    return(list(test = if (xor(operator == "&", is_negated)) "all" else "any", parts = parts))
  }
  if (operator %in% names(mirrors) && is.symbol(arguments[[2]])) {
    operator <- mirrors[[operator]]
    arguments <- rev(arguments)
  }
  if (!is.symbol(arguments[[1]]) || !all(vapply(arguments[-1], is.atomic, NA))) {
    return(unknown)
  }
  test_column(columns[[as.character(arguments[[1]])]], operator, arguments[2][[1]], is_negated)
}

test_column <- function(column, operator, value, is_negated) {
  if (operator == "is.na") {
    test_missing(column, is_negated)
  } else if (operator == "%in%") {
    test_membership(column, value, is_negated)
  } else if (length(value) != 1 || is.na(value)) {
    unknown
  } else if (operator %in% names(opposites)) {
    compare(column, if (is_negated) opposites[[operator]] else operator, value)
  } else if (operator == "startsWith" && !is_negated && is.character(value) && validUTF8(enc2utf8(value))) {
    list(test = "starts", column = column$name, values = enc2utf8(value))
  } else {
    unknown
  }
}

# NULL if the filter uses a column that must be read whole, such as a matrix.
as_predicate <- function(source, step) {
  used <- step$columns[all.vars(step$rowwise)]
  described <- describe_table(source, unname(used))
  if (any(described$kind == "whole")) {
    return(NULL)
  }
  column <- function(position, prototype) {
    # Another file may have the column as doubles, or with other levels.
    has_plain_na <- is.null(attributes(prototype)) &&
      (is.character(prototype) || (length(source$part_rows) == 1 && (is.integer(prototype) || is.logical(prototype))))
    type <- if (!anyNA(levels(prototype))) comparable_type(prototype)
    list(name = source$names[position], type = type, has_plain_na = has_plain_na)
  }
  translate(step$rowwise, Map(column, used, described$prototype))
}
