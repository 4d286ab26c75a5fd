# Writes tests/data/extra and examples/data. Run it from the repository's root: Rscript tests/data/make_extra.R
suppressMessages({library(qs2); library(bit64)})
out <- function(name) file.path("tests/data/extra", name)
dir.create(out(""), showWarnings = FALSE)
frame <- function(...) structure(list(...), class = "data.frame", row.names = c(NA, -NROW(..1)))
both <- function(x, name) { saveRDS(x, out(paste0(name, ".rds"))); qd_save(x, out(paste0(name, ".qd"))) }

qd_save(iris, "examples/data/iris.qd")
qd_save(volcano, out("volcano.qd"))
qd_save(cars, out("cars.qd"))

# Code of every kind around one data frame.
sales <- data.frame(id = 1:3, item = c("a", "b", NA))
shelf <- new.env()
shelf$sales <- sales
shelf$self <- shelf
unhashed <- new.env(hash = FALSE)
unhashed$sales <- sales
setClass("Study", representation(data = "data.frame", note = "character", nothing = "ANY"))
compiled <- compiler::cmpfun(function(x, ...) { f <- function(y) y + 1; for (i in x) switch(i, a = f(1), f(2)); x })
code <- list(
  compiled = compiled, builtin = sum, special = `if`, formula = y ~ x + log(z), call = quote(f(a, b = 2)),
  symbol = quote(x), expression = expression(1 + 2), namespace = asNamespace("stats"), global = globalenv(),
  pointer = new("externalptr"), shelf = shelf, unhashed = unhashed, pairs = pairlist(a = 1, b = sales),
  study = new("Study", data = sales, note = "n", nothing = NULL), sales = sales)
saveRDS(code, out("code.rds"))
saveRDS(code, out("code.ascii.rds"), ascii = TRUE)
saveRDS(code, out("code.v2.rds"), version = 2)
qs_save(code, out("code.qs2"))
saveRDS(code$study, out("s4.rds"))
local({fit <- lm(dist ~ speed, cars[1:5, ]); save(fit, sales, file = out("workspace.RData"), compress = "xz")})

# The deferred column is formatted by the reader, and the other one was by R.
numbers <- c(0, -0, 1, -1.5, 1e5, 123456, 1e-4, 0.0001234, 1e15, 123456789012345678, 1e-300, 0.1 + 0.2, 1 / 3, 2 / 3,
             1e5 + 0.1, 99999.99999999999, 1e22, 5e-324, .Machine$double.xmax, NA, NaN, Inf, -Inf, 1200000, 1e-5)
saveRDS(frame(deferred = as.character(numbers), by_r = ifelse(is.na(numbers) & !is.nan(numbers), NA, paste0(numbers))),
        out("formatted.rds"))
doubles <- frame(x = c(0.1, -1e300, 5e-324, NA, NaN, Inf), text = c("a b", "tab\t\"q\"\\", "\u00e9\n", "", NA, " "))
saveRDS(doubles, out("ascii_hex.rds"), ascii = NA)
qd_save(doubles, out("ascii_hex.qd"))
saveRDS(1:2000000000, out("long_sequence.rds"))

# Vectors too long to be kept in the first pass over a serialization.
i <- 1:200000
saveRDS(frame(half = (i %% 1000) / 2, tag = paste0("t", i %% 7), flag = i %% 2L == 0L), out("two_passes.rds"), compress = "xz")

# Beyond the corpus: shapes of columns, and every row of the Python specification.
both(frame(
  nanos = nanotime::as.nanoduration(as.integer64(c("1", NA))),
  record = vctrs::new_rcrd(list(n = 1:2, s = c("a", "b")), class = "pair"),
  factors = structure(factor(c("x", "y", "y", NA)), dim = c(2L, 2L)),
  zones = list(.POSIXct(0, "Asia/Tokyo"), .POSIXct(1, "UTC")),
  flags = list(TRUE, 2L), words = list(c(TRUE, NA), "a"), wide = list(1L, as.integer64(2))), "shapes")
qd_save(frame(ok = 1:2, flag_in_dates = list(as.Date("2020-01-01"), TRUE),
              rounds = list(0.5, as.integer64("9007199254740993")),
              units = structure(c(1, 2), class = "difftime", units = "fortnights")), out("inconvertible.qd"))
both(list(
  null = NULL, raw = as.raw(c(1, 255)), chr = c("a", NA), lgl = c(TRUE, FALSE), lgl_na = c(TRUE, NA), int = 1:2,
  int_na = c(1L, NA), dbl = c(1.5, NA), cplx = c(1 + 2i, NA), fct = factor(c("x", NA)),
  date = as.Date(c("2020-01-01", NA)), time = .POSIXct(c(1.5, NA), "Asia/Tokyo"),
  diff = as.difftime(c(1, NA), units = "mins"), int64 = as.integer64(c("9007199254740993", NA)),
  named = c(a = 1, b = 2), named_na = c(a = 1L, b = NA), matrix = matrix(1:6, 2),
  masked = matrix(c(1L, NA, 3L, 4L), 2), dim_and_names = structure(1:4, dim = c(2L, 2L), names = letters[1:4]),
  list_matrix = matrix(list(1L, "a", TRUE, NULL), 2), unnamed = list(1L, list("a")),
  frame = data.frame(x = 1:2, row.names = c("p", "q"))), "values")
cube <- function(...) array(1, c(1, 1, 1), setNames(list("p", "q", "r"), c(...)))
qd_save(list(
  thrice = cube("A", "A", "A"), missing = cube(NA, "", "C"), collision = cube("__DIM_1__", NA, "C"),
  list_matrix = matrix(list(1L, "a"), 1, dimnames = list("r", c("x", "y"))), text = c(a = "x", b = NA),
  int64 = setNames(as.integer64(c("9007199254740993", NA)), c("a", "b")), itime = data.table::as.ITime(c("00:01:02", NA)),
  lt = as.POSIXlt(.POSIXct(c(0, NA), "UTC")), frames = list(frame(x = 1:2, l = list("a", NULL)), frame(x = 3L))), out("labels.qd"))
