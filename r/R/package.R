#' @section Options:
#' * `qdata.threads`: how many threads decode. By default, one for each core.
#' * `qdata.progress`: whether a read that takes over two seconds shows a progress bar. By default, only in an
#'   interactive session.
#' * `qdata.use_r_reader`: whether R's own reader may be run on a file, to rebuild a formula or a function among a
#'   data frame's attributes. See [read_qdata()]. It is `TRUE` by default; turn it off for files that you do not trust.
#'
#' @section Conditions:
#' Every error has the class `qdata_error`, and one that gives its cause: `qdata_error_not_found`, `qdata_error_io`,
#' `qdata_error_corrupt`, `qdata_error_changed`, `qdata_error_unsupported`, `qdata_error_limit`,
#' `qdata_error_conversion`, `qdata_error_shape_mismatch` or `qdata_error_invalid_argument`. Its fields `file` and
#' `column` say where, if that is known. Warnings have the class `qdata_warning`, and one such as
#' `qdata_warning_left_out`.
#' @keywords internal
#' @importFrom rlang enquo
#' @useDynLib qdata, .registration = TRUE, .fixes = "native_"
"_PACKAGE"
