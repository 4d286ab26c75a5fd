# Finding the rows that pass a filter. R evaluates every filter, so its meaning is R's.

# A filter that treats each row alone is evaluated on so many at a time.
chunk_rows <- 2^20

# Functions of base R whose result for a row depends on that row alone.
rowwise_functions <- c(
  "(", "!", "&", "|", "xor", "==", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/", "^", "%%", "%/%",
  "is.na", "is.nan", "is.finite", "is.infinite", "abs", "sqrt", "log", "exp", "floor", "ceiling", "round",
  "nchar", "nzchar", "startsWith", "endsWith", "tolower", "toupper", "substr", "trimws", "as.integer", "as.numeric"
)

# The name of the column that `x`, `.data$x` or `.data[["x"]]` stands for, or else NULL.
column_name <- function(expr, names, env) {
  name <- if (is.symbol(expr)) {
    as.character(expr)
  } else if (rlang::is_call(expr, c("$", "[[")) && identical(expr[[2]], quote(.data))) {
    if (rlang::is_call(expr, "$")) as.character(expr[[3]]) else eval(expr[[3]], env)
  }
  if (isTRUE(name %in% names)) name
}

mentions_columns <- function(expr, names) {
  if (rlang::is_call(expr, "$") && !identical(expr[[2]], quote(.data))) {
    mentions_columns(expr[[2]], names)
  } else if (is.call(expr)) {
    any(vapply(as.list(unclass(expr))[-1], mentions_columns, NA, names))
  } else {
    is.symbol(expr) && as.character(expr) %in% c(names, ".data")
  }
}

# The same expression with its constants evaluated, if it treats each row alone. Otherwise NULL.
as_rowwise <- function(expr, names, env, is_set = FALSE) {
  if (rlang::is_quosure(expr)) {
    return(as_rowwise(rlang::quo_get_expr(expr), names, rlang::quo_get_env(expr), is_set))
  }
  if (!is.null(name <- column_name(expr, names, env))) {
    return(if (!is_set) as.symbol(name))
  }
  if (!mentions_columns(expr, names)) {
    value <- tryCatch(rlang::eval_tidy(expr, list(), env), error = function(error) NULL)
    return(if (is.atomic(value) && (is_set || length(value) == 1)) value)
  }
  if (!is.call(expr) || !is.symbol(expr[[1]])) {
    return(NULL)
  }
  name <- as.character(expr[[1]])
  is_base <- identical(get0(name, env, mode = "function"), get0(name, baseenv()))
  # The values of `%in%` and the pattern of `grepl` are the same for every row.
  fixed <- if (is.null(names(expr))) switch(name, "%in%" = 2, grepl = 1)
  if (!is_base || !(name %in% rowwise_functions || !is.null(fixed))) {
    return(NULL)
  }
  arguments <- Map(as_rowwise, as.list(expr[-1]), list(names), list(env), seq_along(expr[-1]) %in% fixed)
  if (!any(vapply(arguments, is.null, NA))) as.call(c(expr[[1]], arguments))
}

# The same expression, whose variables keep the values that they have now.
frozen <- function(expr, names) {
  if (!is.call(expr)) {
    return(expr)
  }
  if (!rlang::is_quosure(expr)) {
    for (position in which(vapply(expr, is.call, NA))) expr[[position]] <- frozen(expr[[position]], names)
    return(expr)
  }
  now <- new.env(parent = rlang::quo_get_env(expr))
  # Not every name is a variable: it may be that of a list's element, or of a function's argument.
  for (name in setdiff(all.vars(expr), c(names, "...", ".data", ".env"))) {
    tryCatch(assign(name, get(name, now), now), error = function(error) NULL)
  }
  rlang::new_quosure(frozen(rlang::quo_get_expr(expr), names), now)
}

# A step of a lazy table, which may be read much later.
filter_step <- function(condition, columns) {
  rowwise <- as_rowwise(condition, names(columns), emptyenv())
  list(condition = frozen(condition, names(columns)), rowwise = rowwise, columns = columns)
}

passing <- function(result, count) {
  if (!is.logical(result) || !length(result) %in% c(1, count)) {
    given <- paste(length(result), "values of class", class(result)[1])
    stop_qdata("invalid_argument", "a filter must give TRUE or FALSE for each row, and gives ", given)
  }
  if (length(result) == count) which(result, useNames = FALSE) else seq_len(count * isTRUE(result))
}

# It may look at any column and any row, so each column is read when the filter first asks for it.
rows_by_mask <- function(source, step, rows, progress) {
  columns <- new.env()
  bind <- function(name, column) {
    force(column)
    delayedAssign(name, read_columns(source, column, rows, progress)[[1]], assign.env = columns)
  }
  Map(bind, names(step$columns), unname(step$columns))
  mask <- rlang::new_data_mask(columns)
  mask$.data <- rlang::as_data_pronoun(mask)
  kept <- passing(rlang::eval_tidy(step$condition, mask), row_count(source, rows))
  if (is.null(rows)) as.double(kept) else rows[kept]
}

# The rows that an index or a partition does not rule out, as functions that each give a chunk of them.
candidate_chunks <- function(source, predicate, rows, progress) {
  ranges <- native(.Call(native_prune, source$handle, predicate, progress))
  if (!is.null(rows)) {
    rows <- rows[rows <= c(0, ranges$last)[findInterval(rows, ranges$first) + 1]]
    ranges <- if (length(rows) > 0) list(first = 1, last = length(rows))
  }
  chunk <- function(first, last) {
    force(first)
    force(last)
    function() if (is.null(rows)) as.double(first:last) else rows[first:last]
  }
  of_range <- function(first, last) {
    starts <- seq(first, last, by = chunk_rows)
    Map(chunk, starts, pmin(starts + chunk_rows - 1, last))
  }
  unlist(Map(of_range, ranges$first, ranges$last))
}

# `predicate` is true at least where the filter is. The search ends once it has `enough` rows.
rows_by_chunks <- function(source, step, predicate, rows, enough, progress) {
  used <- step$columns[all.vars(step$rowwise)]
  chunks <- candidate_chunks(source, predicate, rows, progress)
  found <- list(numeric())
  for (position in seq_along(chunks)) {
    if (sum(lengths(found)) >= enough) break
    chunk <- chunks[[position]]()
    own_progress <- within_span(progress, (position - 1) / length(chunks), 1 / length(chunks))
    values <- structure(read_columns(source, unname(used), chunk, own_progress), names = names(used))
    found[[position + 1]] <- chunk[passing(eval(step$rowwise, values, baseenv()), length(chunk))]
    own_progress(1)
  }
  unlist(found)
}

# Runs a lazy table's steps, each of which is a filter or a `limit`. NULL is all the rows.
find_rows <- function(source, steps, progress) {
  predicates <- lapply(steps, function(step) if (!is.null(step$rowwise)) as_predicate(source, step))
  rows <- NULL
  for (position in seq_along(steps)) {
    step <- steps[[position]]
    later <- seq(position, length(steps))
    if (!is.null(step$limit)) {
      if (step$limit < row_count(source, rows)) {
        rows <- if (is.null(rows)) as.double(seq_len(step$limit)) else rows[seq_len(step$limit)]
      }
    } else if (is.null(predicates[[position]])) {
      rows <- rows_by_mask(source, step, rows, progress)
    } else {
      # The filters that follow this one directly may rule out rows too.
      run <- later[cumsum(vapply(predicates[later], is.null, NA)) == 0]
      enough <- min(Inf, if (position < length(steps)) steps[[position + 1]]$limit)
      rows <- rows_by_chunks(source, step, list(test = "all", parts = predicates[run]), rows, enough, progress)
    }
  }
  rows
}
