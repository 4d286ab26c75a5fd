test_that("the data frames of R and its packages come back identical, in every format", {
  packages <- Filter(function(package) requireNamespace(package, quietly = TRUE), c("datasets", "MASS", "dplyr"))
  for (package in packages) {
    frames <- Filter(is.data.frame, as.list(getNamespaceInfo(package, "lazydata")))
    for_each_format(function(extension, format) {
      for (name in names(frames)) {
        file <- saved(frames[[name]], extension)
        expect_same(read_qdata(file), format$read(file), paste(name, extension))
      }
    })
  }
})

test_that("awkward columns are what `[` gives", {
  for_each_format(function(extension, format) {
    file <- saved(awkward(), extension)
    frame <- format$read(file)
    expect_same(read_qdata(file), frame, extension)
    expect_same(read_qdata(file, filter = id %% 2 == 0), frame[c(2, 4), ], extension)
    expect_same(read_qdata(file, c(local, 2, "grid"), n_max = 3), frame[1:3, c(14, 2, 12)], extension)
    expect_same(read_qdata(file, n_max = 0), frame[0, ], extension)
    expect_same(read_qdata(file, c(id, x), grid[, "b"] > 6 & inner$n > 1), frame[3, 1:2], extension)
  })
})

test_that("a column keeps its attributes, and those with a value for each row follow the rows", {
  skip_if_not_installed("haven")
  skip_if_not_installed("lubridate")
  skip_if_not_installed("bit64")
  frame <- tibble::tibble(
    plain = structure(1:3, label = "Plain"),
    mood = haven::labelled(c(1, haven::tagged_na("a"), 2), c(Bad = 1, Good = 2, Unsure = haven::tagged_na("a"))),
    named = c(a = 1, b = 2, c = 3),
    term = lubridate::days(1:3),
    big = bit64::as.integer64(c("9007199254740993", NA, "1"))
  )
  file <- saved(frame)
  expect_same(read_qdata(file), frame)
  taken <- read_qdata(file, filter = plain > 1)
  expect_same(taken[-4], frame[2:3, -4])
  expect_same(taken$term, frame$term[2:3])
  for_each_format(function(extension, format) {
    copy <- saved(frame, extension)
    expect_same(read_qdata(copy), format$read(copy), extension)
  })
  expect_identical(read_qdata(file, mood, labels = TRUE)$mood, haven::as_factor(frame$mood))
})

test_that("groups and keys stay true, or go", {
  skip_if_not_installed("dplyr")
  skip_if_not_installed("data.table")
  grouped <- dplyr::group_by(mtcars, cyl)
  expect_same(read_qdata(saved(grouped), filter = mpg > 20), dplyr::filter(grouped, mpg > 20))
  expect_same(read_qdata(saved(grouped), c(mpg, hp)), dplyr::ungroup(grouped)[c("mpg", "hp")])
  keyed <- data.table::data.table(mtcars, key = c("cyl", "mpg"))
  data.table::setindex(keyed, hp)
  file <- saved(keyed)
  expect_same(read_qdata(file), readRDS(file))
  expect_identical(data.table::key(read_qdata(file, filter = hp > 100)), c("cyl", "mpg"))
  expect_null(data.table::indices(read_qdata(file, filter = hp > 100)))
  expect_identical(data.table::key(read_qdata(file, c(hp, size = cyl))), "size")
  expect_null(data.table::key(read_qdata(file, c(hp, mpg))))
})

test_that("code is an error in a column, and is left out of a data frame only with a warning", {
  frame <- data.frame(id = 1:2)
  frame$fit <- list(sum, new.env())
  expect_error(read_qdata(saved(frame)), "fit.*readRDS", class = "qdata_error_unsupported")
  expect_same(read_qdata(saved(frame), id), frame["id"])
  old <- options(qdata.use_r_reader = FALSE)
  on.exit(options(old))
  expect_warning(plain <- read_qdata(saved(ChickWeight)), "formula", class = "qdata_warning_left_out")
  expect_same(plain, data.frame(as.list(ChickWeight)))
})

test_that("text that is not UTF-8 stays as it is, unless its encoding is named", {
  file <- saved(data.frame(name = c("caf\xe9", iconv("\u00e9", "UTF-8", "latin1"))))
  skip_if_not(l10n_info()$`UTF-8`)
  expect_same(read_qdata(file), suppressWarnings(readRDS(file)))
  expect_identical(read_qdata(file, encoding = "latin1")$name, c("caf\u00e9", "\u00e9"))
})

test_that("a time zone that only R knows is no matter for a warning", {
  frame <- data.frame(at = .POSIXct(0, "PDT"))
  expect_same(expect_silent(read_qdata(saved(frame))), frame)
})

test_that("nothing is collected too early", {
  frame <- awkward()[c("text", "size", "items", "grid")]
  file <- saved(frame)
  copy <- tempfile(fileext = ".rds")
  read_qdata(file, filter = text != "a", lazy = TRUE)
  on.exit(gctorture(FALSE))
  gctorture(TRUE)
  read <- read_qdata(file)
  lazy <- read_qdata(file, text, lazy = TRUE)$text[4]
  write_qdata(frame[1:2], copy)
  failure <- tryCatch(read_qdata("absent.rds"), error = identity)
  gctorture(FALSE)
  expect_same(read, frame)
  expect_same(lazy, frame$text[4])
  expect_same(readRDS(copy), frame[1:2])
  expect_s3_class(failure, "qdata_error_not_found")
})
