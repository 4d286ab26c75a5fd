# Each format, with the writer and the reader that are its own.
formats <- list(
  rds = list(write = saveRDS, read = readRDS),
  RData = list(write = function(x, file) save(x, file = file), read = function(file) get(load(file))),
  qd = list(
    package = "qs2",
    write = function(x, file) suppressWarnings(qs2::qd_save(x, file, warn_unsupported_types = FALSE)),
    read = function(file) qs2::qd_read(file)
  ),
  qs2 = list(package = "qs2", write = function(x, file) qs2::qs_save(x, file), read = function(f) qs2::qs_read(f)),
  qs = list(package = "qs", write = function(x, file) qs::qsave(x, file), read = function(file) qs::qread(file))
)

for_each_format <- function(test) {
  for (extension in names(formats)) {
    package <- formats[[extension]]$package
    is_installed <- is.null(package) || suppressMessages(requireNamespace(package, quietly = TRUE))
    if (is_installed) test(extension, formats[[extension]])
  }
}

saved <- function(x, extension = "rds", file = tempfile(fileext = paste0(".", extension))) {
  dir.create(dirname(file), showWarnings = FALSE, recursive = TRUE)
  formats[[extension]]$write(x, file)
  file
}

# testthat's own comparison takes NaN for NA. Two readings of a function differ in its environment.
expect_same <- function(actual, expected, label = NULL) {
  if (identical(actual, expected, num.eq = FALSE, single.NA = FALSE, ignore.environment = TRUE)) {
    return(succeed())
  }
  expect_identical(actual, expected, label = label)
  fail(paste(label, "is not identical"))
}

awkward <- function() {
  frame <- data.frame(
    id = 1:4,
    x = c(NaN, NA, -0, Inf),
    text = c("a", NA, "", "\u00e9"),
    size = ordered(c("XL", "M", NA, "M"), c("S", "M", "XL")),
    flag = c(TRUE, NA, FALSE, TRUE),
    day = structure(c(19000.5, NA, Inf, -1), class = "Date"),
    at = .POSIXct(c(1e9 + 1 / 3, NA, 1e13, 0), "Asia/Tokyo"),
    wait = as.difftime(c(1, 2, NA, 4), units = "weeks"),
    z = c(1i, NA, 0, 2),
    byte = as.raw(1:4),
    row.names = c("w", "x", "y", "z")
  )
  frame$items <- list(1:2, NULL, list(a = factor("f")), data.frame(n = 1))
  frame$grid <- matrix(1:8, 4, dimnames = list(NULL, c("a", "b")))
  frame$inner <- data.frame(n = 4:1)
  frame$local <- as.POSIXlt(.POSIXct(1:4 * 1e8, "Europe/Paris"))
  frame
}

# Long enough for several zones of an index, and for several windows.
long <- function(rows = 150000) {
  id <- seq_len(rows)
  data.frame(
    id = id,
    x = ifelse(id %% 1000 == 0, NaN, ifelse(id %% 999 == 0, NA, id / 7)),
    key = ifelse(id > rows - 10, NA, sprintf("k%02d", id %/% 10000)),
    group = factor(ifelse(id < 5, NA, c("z", "a")[1 + (id > rows / 2)]), c("z", "a")),
    day = structure(replace(id / 1000, 1, Inf), class = "Date"),
    at = .POSIXct(id + 0.25, "UTC"),
    late = id > rows - 100
  )
}
