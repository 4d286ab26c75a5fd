# An open table: its files, its columns, and what each of its parts is made of.

# As text, which is how the compiled half takes them.
as_options <- function(options, what) {
  options <- as.list(options)
  if (length(options) > 0 && (is.null(names(options)) || !all(nzchar(names(options))))) {
    stop_qdata("invalid_argument", "every one of ", what, " needs a name")
  }
  options <- options[!vapply(options, is.null, NA)]
  as_text <- function(name) {
    value <- options[[name]]
    if (!is.atomic(value) || length(value) != 1 || is.na(value)) {
      stop_qdata("invalid_argument", "`", name, "` must be one value")
    }
    if (is.logical(value)) tolower(value) else enc2utf8(format(value, scientific = FALSE))
  }
  vapply(as.character(names(options)), as_text, "")
}

as_names <- function(file) {
  if (!is.character(file) || length(file) == 0 || anyNA(file) || !all(validEnc(file))) {
    stop_qdata("invalid_argument", "`file` must be one or more paths or URLs")
  }
  enc2utf8(path.expand(as.character(file)))
}

# What tells a local file from a later version of it.
file_stamps <- function(paths) {
  about <- file.info(paths, extra_cols = FALSE)
  paste(about$size, as.numeric(about$mtime))
}

open_source <- function(file, options, storage_options, progress) {
  text_options <- as_options(options, "the options")
  storage <- as_options(storage_options, "`storage_options`")
  if (!is.raw(file)) file <- as_names(file)
  # These warnings are about Arrow's types, such as a time zone that only R knows.
  source <- list2env(withCallingHandlers(
    native(.Call(native_open_table, file, text_options, storage, progress)),
    qdata_warning_altered = function(warning) invokeRestart("muffleWarning")
  ))
  source$options <- as.list(text_options)
  source$rows <- sum(source$part_rows)
  source$local_files <- if (is.raw(file)) character() else normalizePath(source$files[file.exists(source$files)])
  source$stamps <- file_stamps(source$local_files)
  source
}

# The compiled half holds a lone file open, and so would go on reading one that has been replaced.
check_unchanged <- function(source) {
  changed <- source$local_files[file_stamps(source$local_files) != source$stamps]
  if (length(changed) > 0) {
    stop_qdata("changed", changed[1], ": the file has changed since it was opened; read it again", file = changed[1])
  }
}

# Whether an option gives this stored column other values.
is_converted <- function(source, prototype) {
  is_set <- function(name, value) identical(tolower(source$options[[name]]), value)
  has <- function(names) any(names %in% names(attributes(prototype)))
  (is_set("labels", "true") && (inherits(prototype, "haven_labelled") || has("labels"))) ||
    (is_set("user_na", "null") && has(c("na_values", "na_range")))
}

# For these columns of one part, a `kind` and a `prototype` without rows. The kinds are:
# - "simple": any of its rows can be read alone;
# - "whole": it is read whole, and R takes its rows;
# - "derived": only a scan gives it, such as a partition;
# - "missing": this part lacks it.
describe <- function(source, part, columns) {
  described <- native(.Call(native_describe_columns, source$handle, part, columns, check_interrupt))
  if (any(c("labels", "user_na") %in% names(source$options))) {
    described$kind[vapply(described$prototype, is_converted, NA, source = source)] <- "derived"
  }
  described
}

# As `describe`, for the whole table: each column as the first part that has it gives it.
describe_table <- function(source, columns) {
  described <- list(kind = rep("missing", length(columns)), prototype = vector("list", length(columns)))
  for (part in seq_along(source$part_rows)) {
    absent <- described$kind == "missing"
    if (!any(absent)) break
    own <- describe(source, part, columns[absent])
    described$kind[absent] <- own$kind
    described$prototype[absent] <- own$prototype
  }
  derived <- described$kind == "derived"
  described$prototype[derived] <- read_derived(source, columns[derived], numeric(), check_interrupt)
  described
}
