# Calling the compiled half: its threads, its progress, and its failures as conditions.

new_condition <- function(type, kind, message, file = NULL, column = NULL) {
  cause <- tolower(gsub("([a-z])([A-Z])", "\\1_\\2", kind))
  structure(
    list(message = message, call = NULL, file = file, column = column),
    class = c(paste("qdata", type, cause, sep = "_"), paste0("qdata_", type), type, "condition")
  )
}

stop_qdata <- function(kind, ..., file = NULL, column = NULL) {
  stop(new_condition("error", kind, paste0(...), file, column))
}

warn_qdata <- function(kind, ..., file = NULL) {
  warning(new_condition("warning", kind, paste0(...), file))
}

is_count <- function(x) {
  is.numeric(x) && length(x) == 1 && !is.na(x) && x >= 0 && x == floor(x)
}

# 0 is one for each core.
thread_count <- function() {
  threads <- getOption("qdata.threads", if (nzchar(Sys.getenv("_R_CHECK_LIMIT_CORES_"))) 2 else 0)
  if (!is_count(threads)) stop_qdata("invalid_argument", "the option `qdata.threads` must be a whole number")
  as.integer(min(threads, 1024))
}

# `call` is a `.Call()`, which is evaluated only here.
native <- function(call) {
  .Call(native_set_threads, thread_count())
  is_failure <- inherits(call, "qdata_failure")
  for (raised in .Call(native_take_warnings)) warn_qdata(raised$kind, raised$message, file = raised$file)
  if (is_failure) stop_qdata(call$kind, call$message, file = call$file, column = call$column)
  call
}

# R notices an interrupt while it sleeps.
check_interrupt <- function(share) {
  Sys.sleep(0)
}

progress_delay <- 2

# Calls `work` with a function that takes the share that is done.
with_progress <- function(work) {
  if (!isTRUE(getOption("qdata.progress", interactive()))) {
    return(work(check_interrupt))
  }
  started <- Sys.time()
  bar <- NULL
  on.exit(if (!is.null(bar)) close(bar))
  work(function(share) {
    check_interrupt()
    if (is.null(bar) && difftime(Sys.time(), started, units = "secs") > progress_delay) {
      bar <<- utils::txtProgressBar(style = 3, file = stderr())
    }
    if (!is.null(bar)) utils::setTxtProgressBar(bar, share)
  })
}

# The progress of one step, which covers this span of the whole.
within_span <- function(progress, start, size) {
  function(share) progress(start + share * size)
}
