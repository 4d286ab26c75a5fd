# What R makes of the files that qdata writes. Usage: Rscript tests/readers.R BINARY
# It needs the packages of scripts/r-packages.txt.
binary <- normalizePath(commandArgs(TRUE)[1])
setwd(tempdir())
Sys.setenv(TZ = "UTC")
suppressMessages({
  library(haven)
  library(sf)
  library(testthat)
})

qdata <- function(...) {
  said <- suppressWarnings(system2(binary, shQuote(c(...)), stdout = TRUE, stderr = TRUE))
  if (!is.null(attr(said, "status"))) stop(paste(said, collapse = "\n"))
}
copy <- function(query, to, options = "") {
  qdata("sql", sprintf("COPY (%s) TO '%s' %s", query, to, options))
  to
}
convert <- function(from, to, ...) {
  qdata("convert", from, to, ...)
  to
}
saved <- function(object, name) {
  saveRDS(object, name)
  name
}
read_arrow <- function(name) {
  read <- if (endsWith(name, "parquet")) arrow::read_parquet else arrow::read_feather
  as.data.frame(read(name, mmap = FALSE))
}

d <- data.frame(
  note = c("a", "", NA, "\u00e9"),
  size = ordered(c("XL", "M", "S", "M"), c("S", "M", "L", "XL")),
  arm = factor(c("b", "a", "b", NA), c("c", "b", "a")),
  none = factor(NA, c("y", "x")),
  x = c(NaN, Inf, NA, 1),
  day = as.Date("2024-03-01") + 0:3,
  at = as.POSIXct("2024-03-01 10:00", tz = "Asia/Tokyo") + 0:3,
  clock = hms::hms(c(1.5, 2, 3, NA)),
  kept = I(1:4)
)
d$sex <- labelled(c(1, 2, 1, NA), c("M\u00e4nnlich \\ \"x\"" = 1, Female = 2), label = "Sex\nat birth")
d$code <- labelled_spss(c("a", "b", "c", "z"), c(Refused = "z"), na_values = "z")
attr(d$arm, "label") <- "Arm"
saveRDS(d, "d.rds")

test_that("arrow reads back values, classes, levels and labels", {
  for (name in c("x.parquet", "x.arrow")) {
    expect_equal(read_arrow(convert("d.rds", name)), d)
    expect_equal(read_arrow(copy("FROM 'd.rds'", name)), d)
    expect_equal(readRDS(convert(name, "back.rds")), d)
    expect_equal(read_arrow(copy("SELECT sex AS s FROM 'd.rds'", name))$s, d$sex)
    expect_equal(read_arrow(copy("SELECT max(size) m FROM 'd.rds'", name))$m, max(d$size))
  }
})

test_that("arrow reads back the classes of list and data frame columns", {
  nested <- data.frame(id = 1:2)
  nested$plain <- list(1:2, 3L)
  nested$kept <- I(list("a", c("b", "c")))
  nested$typed <- vctrs::list_of(1, c(2, 3))
  nested$tibble <- tibble::tibble(a = 1:2)
  nested$frame <- data.frame(a = 1:2)
  nested$frame$inner <- list(TRUE, c(FALSE, NA))
  saveRDS(nested, "nested.rds")
  for (name in c("x.parquet", "x.arrow")) {
    expect_equal(read_arrow(convert("nested.rds", name)), nested)
    expect_equal(read_arrow(copy("FROM 'nested.rds'", name)), nested)
  }
})

test_that("arrow opens Parquet that has lists of mixed types, and they come back", {
  mixed <- data.frame(id = 1:2)
  mixed$any <- list(1.5, list(a = "b"))
  mixed$frame <- data.frame(id = 1:2)
  mixed$frame$any <- mixed$any
  saveRDS(mixed, "mixed.rds")
  for (name in c(convert("mixed.rds", "x.parquet"), copy("FROM 'mixed.rds'", "y.parquet"))) {
    table <- read_arrow(name)
    expect_equal(jsonlite::fromJSON(table$any[1])$values, 1.5)
    expect_equal(table$frame$any, table$any)
    expect_equal(readRDS(convert(name, "x.rds")), mixed)
    expect_equal(readRDS(copy(sprintf("FROM '%s'", name), "x.rds")), mixed)
    expect_equal(readRDS(convert(convert(name, "x.arrow"), "x.rds")), mixed)
  }
})

test_that("a zone that is an offset keeps its clock", {
  east <- data.frame(at = as.POSIXct("2024-03-01 10:00", tz = "GMT-3"))
  expect_equal(format(read_arrow(convert(saved(east, "east.rds"), "x.parquet"))$at), format(east$at))
})

test_that("classes and labels come from arrow's own files", {
  columns <- c("sex", "code", "arm", "size", "kept")
  arrow::write_parquet(d[columns], "theirs.parquet")
  arrow::write_feather(d[columns], "theirs.arrow")
  for (name in c("theirs.parquet", "theirs.arrow")) {
    expect_equal(readRDS(convert(name, "x.rds")), d[columns])
    expect_equal(readRDS(copy(sprintf("FROM '%s'", name), "x.rds")), d[columns])
  }
  # arrow compresses this much metadata.
  wide <- list2DF(sapply(paste0("v", 1:300), function(name) structure(1, label = strrep(name, 100)), simplify = FALSE))
  arrow::write_parquet(wide, "wide.parquet")
  expect_equal(readRDS(convert("wide.parquet", "x.rds")), wide)
})

test_that("base R reads numbers, ordered factors, workspaces and row names", {
  counts <- "SELECT count(*) n, 3000000000 big, max(size) m FROM 'd.rds'"
  expect_identical(readRDS(copy(counts, "x.rds")), data.frame(n = 4L, big = 3e9, m = max(d$size)))
  expect_s3_class(readRDS(copy(counts, "x.rds", "OPTIONS (narrow_integers false)"))$n, "integer64")
  expect_identical(mget(load(convert("d.rds", "sales.RData"))), list(sales = d))
  expect_identical(load(copy("FROM 'd.rds'", "x.rda", "OPTIONS (object 'Costs')")), "Costs")
  save(cars, mtcars, file = "two.RData")
  expect_identical(mget(load(convert("two.RData", "x.RData"))), list(cars = cars, mtcars = mtcars))
  convert(saved(mtcars, "cars.rds"), "cars.parquet", "--row-names", "model")
  expect_identical(readRDS(convert("cars.parquet", "x.rds", "--row-names", "model")), mtcars)
  expect_identical(readRDS(copy("FROM 'cars.parquet'", "x.rds", "OPTIONS (row_names 'model')")), mtcars)
  expect_error(convert("cars.parquet", "x.rds", "--row-names", "cyl"), "row 2: the row name \"6.0\" is repeated")
})

test_that("haven reads tagged NAs, and no label of another column", {
  poll <- data.frame(id = 1:3)
  poll$sex <- labelled(c(1, 2, 1), c(Male = 1, Female = 2))
  poll$mood <- labelled(c(tagged_na("a"), 1, tagged_na("b")), c(Bad = 1, Unsure = tagged_na("a")))
  saveRDS(poll, "poll.rds")
  back <- readRDS(copy("FROM 'poll.rds' ORDER BY id DESC", "x.rds"))$mood
  expect_identical(na_tag(back), c("b", NA, "a"))
  expect_identical(as.character(as_factor(back)), c(NA, "Bad", "Unsure"))
  unmatched <- readRDS(copy("SELECT b.mood FROM 'poll.rds' a LEFT JOIN 'poll.rds' b ON a.id = b.id + 5", "x.rds"))
  expect_false(any(is_tagged_na(unmatched$mood)))
  for (union in c("UNION ALL", "UNION ALL BY NAME")) {
    both <- sprintf("SELECT id, sex v FROM 'poll.rds' %s SELECT id, mood v FROM 'poll.rds'", union)
    expect_null(attr(readRDS(copy(both, "x.rds"))$v, "labels"))
  }
})

test_that("a time of day and a Period come back from Parquet", {
  clocks <- data.frame(start = data.table::as.ITime(c("12:30:00", NA)))
  clocks$term <- c(lubridate::period(c(2, 3), c("month", "day")), NA)
  convert(saved(clocks, "clocks.rds"), "clocks.parquet")
  expect_equal(format(read_arrow("clocks.parquet")$start[1]), "12:30:00")
  for (back in list(convert("clocks.parquet", "x.rds"), copy("FROM 'clocks.parquet'", "y.rds"))) {
    expect_identical(readRDS(back)$start, clocks$start)
    expect_identical(as.character(readRDS(back)$term), as.character(clocks$term))
  }
})

test_that("a POSIXlt in a repeated hour keeps its instant", {
  twice <- as.POSIXct(c("2024-10-27 00:30", "2024-10-27 01:30"), tz = "UTC")
  for (zone in c("Europe/Dublin", "Europe/Paris")) {
    local <- data.frame(id = 1:2)
    local$at <- as.POSIXlt(twice, tz = zone)
    saveRDS(local, "local.rds")
    expect_equal(as.numeric(readRDS(copy("FROM 'local.rds'", "x.rds"))$at), as.numeric(twice))
  }
})

test_that("sf reads mixed geometry, and a CRS that has no WKT", {
  shapes <- st_sf(id = 1:2, geometry = st_sfc(st_point(c(1, 2)), st_linestring(matrix(1:4 + 0, 2)), crs = 4326))
  back <- readRDS(convert(convert(saved(shapes, "shapes.rds"), "shapes.parquet"), "x.rds"))
  expect_equal(back, shapes)
  expect_equal(st_is_valid(back), c(TRUE, TRUE))
  crs <- new(getClass("CRS", where = asNamespace("sp")), projargs = "+proj=utm +zone=33 +datum=WGS84")
  saveRDS(sp::SpatialPointsDataFrame(cbind(500000, 0), data.frame(id = 1), proj4string = crs), "old.rds")
  moved <- suppressMessages(st_transform(readRDS(copy("FROM 'old.rds'", "x.rds")), 4326))
  expect_equal(unname(st_coordinates(moved)[1, ]), c(15, 0))
})

test_that("a date plus a Period is a date, and never drops its hours", {
  terms <- data.frame(id = 1:2)
  terms$term <- lubridate::period(days = 1:2, hours = 0:1)
  saveRDS(terms, "terms.rds")
  query <- "SELECT date '2024-01-31' + term AS day FROM (FROM 'terms.rds' LIMIT %d)"
  expect_equal(readRDS(copy(sprintf(query, 1), "x.rds"))$day, as.Date("2024-01-31") + terms$term[1])
  expect_error(copy(sprintf(query, 2), "x.rds"), "add ::timestamp")
})

test_that("no statement replaces its input with less", {
  saveRDS(list(d = d, cars = cars), "both.rds")
  part <- "FROM read_qdata('both.rds', object => 'cars')"
  statements <- c(
    sprintf("EXPLAIN ANALYZE COPY (%s) TO './both.rds'", part),
    sprintf("COPY (%s LIMIT 0) TO 'both.rds' STORED AS CSV", part),
    sprintf("CREATE VIEW v AS %s; EXPLAIN ANALYZE COPY v TO 'both.rds'", part)
  )
  for (statement in statements) expect_error(qdata("sql", statement), "would lose")
  expect_named(readRDS("both.rds"), c("d", "cars"))
})
