# Writes files/ and cases.json: objects that are not plain data frames, each with the table that R gives.
# Run it in this folder.
source("../field/cases.R")
suppressMessages({library(Matrix); library(sf); library(sp); library(xts); library(haven); library(lubridate)})
start(".")
set.seed(1976)
topic <- "tables"

# Saves an object under a name, and returns the FROM clause that reads it.
saved <- function(name, x, ...) {
  file <- paste0(name, ".rds")
  saveRDS(x, file)
  options <- c(...)
  sprintf("read_qdata('%s'%s)", file, paste(sprintf(", %s => '%s'", names(options), options), collapse = ""))
}
gives <- function(from, table, columns = "*") do.call(answer, c(sprintf("SELECT %s FROM %s", columns, from), unname(as.list(table))))
refused <- function(from, words) refusal(c("sql", paste("SELECT * FROM", from)), words)

# Sparse matrices, in every form.
dense <- matrix(c(2, 0, 0, 5, 0, 3, 7, 0, 0, 7, 0, 1, 5, 0, 1, 9), 4)
entries <- function(m) { m <- as.matrix(m); at <- which(m != 0, arr.ind = TRUE); list(at[, 1], at[, 2], m[at]) }
general <- as(as(dense[, 1:3], "CsparseMatrix"), "generalMatrix")
forms <- list(general = general, upper = forceSymmetric(Matrix(dense, sparse = TRUE), "U"),
  lower = forceSymmetric(Matrix(dense, sparse = TRUE), "L"), triangular = triu(Matrix(dense, sparse = TRUE)),
  unit = diagN2U(as(triu(Matrix(dense, sparse = TRUE), 1) + Diagonal(4), "triangularMatrix")),
  pattern = as(general, "nMatrix"), logical = general > 0)
for (name in names(forms)) for (by in c("C", "R", "T")) {
  m <- as(forms[[name]], paste0(by, "sparseMatrix"))
  gives(saved(paste0(name, by), m), entries(m))
}
repeated <- new("dgTMatrix", i = c(1L, 0L, 1L), j = c(1L, 0L, 1L), x = c(1, 2, 4), Dim = c(2L, 2L))
gives(saved("repeated", repeated), entries(repeated))
named <- general
dimnames(named) <- list(gene = letters[1:4], cell = LETTERS[1:3])
gives(saved("named", named), with(setNames(entries(named), c("i", "j", "x")), list(letters[i], LETTERS[j], x)), "gene, cell, value")
vast <- sparseMatrix(c(1, 2e9), c(1, 3), x = 1:2, dims = c(2e9, 3))
gives(saved("vast", vast), summary(vast))
distances <- dist(matrix(runif(12), 6, dimnames = list(letters[1:6], NULL)))
pairs <- which(lower.tri(distances), arr.ind = TRUE)
gives(saved("dist", distances), list(c(distances), letters[pairs[, 1]], letters[pairs[, 2]]))

# Objects that lack the parts of their class.
spoiled <- function(object, part, value) { attr(object, part) <- value; object }
refused(saved("backwards", spoiled(general, "p", c(0L, 4L, 2L, 6L))), c("backwards.rds", "dgCMatrix", "`p`"))
refused(saved("no_rows", spoiled(general, "i", NULL)), c("no_rows.rds", "dgCMatrix", "`i`"))
refused(saved("few_values", spoiled(general, "x", 1)), c("few_values.rds", "dgCMatrix", "`x`"))
refused(saved("outside", spoiled(general, "i", general@i + 4L)), c("outside.rds", "dgCMatrix", "`i`"))
refused(saved("false_size", spoiled(distances, "Size", 2000000000L)), c("false_size.rds", "dist", "Size"))
refused(saved("short_index", spoiled(zoo(1:3), "index", 1:2)), c("short_index.rds", "zoo", "index"))

# Time series.
first_day <- function(x) as.Date(sprintf("%d-%d-1", floor(time(x) + 1e-6), (cycle(x) - 1) * 12 / frequency(x) + 1))
for (name in c("AirPassengers", "UKgas", "Nile")) {
  x <- head(get(name), 30)
  gives(saved(name, x), list(c(x), c(time(x)), first_day(x)))
}
stocks <- window(EuStockMarkets, end = 1991.53)
gives(saved("stocks", stocks, layout = "wide"), c(list(c(time(stocks))), as.data.frame(stocks)))
gives("'stocks.rds'", list(rep(seq_len(nrow(stocks)), 4), colnames(stocks)[col(stocks)], c(stocks), rep(c(time(stocks)), 4)))
days <- xts(cbind(open = 1:3, close = 4:6), as.Date("2024-02-28") + 0:2)
gives(saved("days", days, layout = "wide"), c(list(index(days)), as.data.frame(days)))
ticks <- xts(c(1.5, 2.5), as.POSIXct("2024-03-01 09:00", "Asia/Tokyo") + c(0, 90))
gives(saved("ticks", ticks), list(c(coredata(ticks)), index(ticks)), "value, time")
quarters <- zoo(1:3, as.yearqtr(2020 + 3:5 / 4))
gives(saved("quarters", quarters), list(coredata(quarters), as.Date(index(quarters))))

# The wide layout.
gives(saved("states", head(state.x77), layout = "wide", row_names = "state"), c(list(head(state.name)), as.data.frame(head(state.x77))))
gives(saved("columns", list(a = 1:2, b = c("x", "y")), layout = "wide"), list(1:2, c("x", "y")))
gives(saved("records", list(list(a = 1L, b = "x"), list(b = "y", c = TRUE), list(a = 2.5)), layout = "wide"),
  list(c(1, NA, 2.5), c("x", "y", NA), c(NA, TRUE, NA)), "a, b, c")
summaries <- aggregate(mpg ~ cyl, mtcars, function(v) c(mean = mean(v), sd = sd(v)))
gives(saved("summaries", summaries, layout = "wide"), do.call(data.frame, summaries), 'cyl, "mpg.mean", "mpg.sd"')

# Stacks.
cars <- mtcars[c("mpg", "cyl", "am")]
groups <- split(cars, cars$cyl)
gives(saved("groups", groups, object = "*"), c(list(rep(names(groups), sapply(groups, nrow))), do.call(rbind, groups)))
fits <- lapply(unname(groups), function(d) list(n = nrow(d), top = head(d, 2)))
gives(saved("fits", fits, object = "*/top"), c(list(rep(1:3, each = 2)), do.call(rbind, lapply(fits, `[[`, "top"))))
gives(saved("unlike", list(a = data.frame(x = 1L), b = data.frame(y = "u", x = 2.5)), object = "*"), list(c("a", "b"), c(1, 2.5), c(NA, "u")))

# Workspaces.
first <- head(cars, 2); second <- tail(cars, 1); note <- "a note"
dir.create("years")
save(first, .Random.seed, file = "years/1.rda")
save(second, file = "years/2.rda")
gives("'years/1.rda'", first)
gives("'years/*.rda'", rbind(first, second))
save(first, second, note, file = "work.RData")
answer("ATTACH 'work.RData' AS w; SELECT mpg FROM w.second", second$mpg)
`it's a/b` <- list(`1` = 5, `x y` = list(`*` = first)); other <- 1:3
save(list = c("it's a/b", "other"), file = "odd name's.RData")
terms <- reformulate(paste0("x", 1:2000), "y", env = globalenv())
save(terms, first, file = "formula.RData")
gives("read_qdata('formula.RData', object => 'first')", first)
setClass("Frame", contains = "data.frame", representation(note = "character"))
gives(saved("s4", new("Frame", first, note = note)), first)

# Columns.
survey <- data.frame(id = 1:4)
survey$answer <- labelled(c(2, 1, 7, NA), c(yes = 1, no = 2, unsure = 9))
gives(saved("survey", survey, labels = "true"), list(survey$id, as_factor(survey$answer)))
gives("'survey.rds'", list(survey$id, unclass(survey$answer)))
began <- as.POSIXct(c("2024-01-15", NA), "UTC")
spans <- data.frame(began)
spans$period <- period(years = 1:2, months = 2, days = 3, hours = 4)
spans$span <- interval(began, began + 3600)
gives(saved("spans", spans), list(began + spans$period, int_end(spans$span)), "began + period, span['end']")

# Geometry, against sf's own WKB.
ring <- "(0 0, 4 0, 4 4, 0 0)"
shapes <- c("POINT (1 2)", "POINT Z (1 2 3)", "POINT M (1 2 4)", "POINT ZM (1 2 3 4)", "LINESTRING (0 0, 1 1)",
  "LINESTRING Z (0 0 1, 1 1 2)", sprintf("POLYGON (%s, (1 1, 2 1, 2 2, 1 1))", ring), "MULTIPOINT ((0 0), (1 1))",
  "MULTIPOINT M ((0 0 5), (1 1 6))", "MULTILINESTRING ((0 0, 1 1), (2 2, 3 3))", sprintf("MULTIPOLYGON ((%s), (%s))", ring, ring),
  "GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1))", "CIRCULARSTRING (0 0, 1 1, 2 0)",
  "COMPOUNDCURVE (CIRCULARSTRING (0 0, 1 1, 2 0), (2 0, 3 0))", sprintf("CURVEPOLYGON (%s)", ring), "MULTICURVE ((0 0, 1 1))",
  sprintf("MULTISURFACE ((%s))", ring), sprintf("TRIANGLE (%s)", ring), sprintf("TIN ((%s))", ring),
  sprintf("POLYHEDRALSURFACE ((%s))", ring), paste(c("LINESTRING", "POLYGON", "MULTIPOINT", "MULTIPOLYGON", "GEOMETRYCOLLECTION"), "EMPTY"))
hex <- function(geometry) vapply(st_as_binary(geometry), paste, "", collapse = "")
maps <- lapply(seq_along(shapes), function(id) st_sf(id = id, geometry = st_as_sfc(shapes[id])))
gives(saved("shapes", maps, object = "*", geometry = "wkb"), list(sapply(maps, function(map) hex(map$geometry))), "encode(geometry, 'hex')")
towns <- st_sf(id = 1:2, geometry = st_sfc(st_point(c(2.35, 48.86)), st_point(c(13.4, 52.5)), crs = 4326))
saveRDS(towns, "towns.rds")
answer("SELECT encode(geometry, 'hex') FROM read_qdata('copy.rds', geometry => 'wkb')", hex(towns$geometry),
  before = list(c("sql", "COPY (SELECT * FROM read_qdata('towns.rds', geometry => 'wkb')) TO 'copy.rds'")))
for (at in c(1, 5, 7, 10, 11)) {
  spatial <- as(maps[[at]], "Spatial")
  gives(saved(paste0("sp", at), spatial), list(at, hex(st_as_sf(spatial)$geometry)), "id, encode(geometry, 'hex')")
}
finish()
