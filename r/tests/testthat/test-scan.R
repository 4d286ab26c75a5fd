test_that("a lazy table has the methods of a data frame", {
  table <- scan_qdata(saved(iris))
  expect_identical(dim(table), dim(iris))
  expect_identical(names(table), names(iris))
  expect_identical(colnames(table), names(iris))
  expect_same(as.data.frame(head(table, -147)), head(iris, 3))
  expect_output(print(table), "150 x 5.*Species +factor")
})

test_that("dplyr's verbs run in order, with the variables of their time", {
  skip_if_not_installed("dplyr")
  frame <- tibble::as_tibble(mtcars)
  table <- scan_qdata(saved(frame))
  steps <- function(x) {
    x |>
      dplyr::filter(hp > 70, wt > mean(wt) - 1) |>
      dplyr::select(miles = mpg, cyl, dplyr::starts_with("d")) |>
      head(20) |>
      dplyr::filter(miles > median(miles) | dplyr::between(disp, 300, 320))
  }
  expect_same(dplyr::collect(steps(table)), steps(frame))
  expect_identical(dim(steps(table)), dim(steps(frame)))
  narrowed <- table
  for (size in c(4, 6)) narrowed <- dplyr::filter(narrowed, cyl != size, rank(cyl) > 0 & cyl != .env$size)
  expect_same(dplyr::collect(narrowed), frame[frame$cyl == 8, ])
})

test_that("a lazy table is an Arrow stream", {
  skip_if_not_installed("dplyr")
  skip_if_not_installed("nanoarrow")
  frame <- long()
  table <- scan_qdata(saved(frame)) |>
    dplyr::filter(id %% 3 == 0) |>
    dplyr::select(number = id, key)
  stream <- nanoarrow::as_nanoarrow_array_stream(table)
  kept <- frame[frame$id %% 3 == 0, ]
  expect_same(as.data.frame(stream), data.frame(number = kept$id, key = kept$key))
})

test_that("files are stacked by the names of their columns", {
  folder <- tempfile()
  first <- data.frame(n = 1:2, f = factor(c("b", "a"), c("b", "a")), day = NA, only = I(c("x", "y")))
  second <- data.frame(f = factor("c"), n = 2.5, day = as.Date("2024-03-01"))
  saved(first, file = file.path(folder, "year=2023", "part.rds"))
  saved(second, "RData", file.path(folder, "year=2024", "part.RData"))
  expected <- data.frame(
    n = c(1, 2, 2.5), f = factor(c("b", "a", "c"), c("b", "a", "c")), day = as.Date(c(NA, NA, "2024-03-01")),
    only = I(c("x", "y", NA)), year = c(2023L, 2023L, 2024L)
  )
  expect_same(read_qdata(folder), expected)
  expect_same(read_qdata(folder, c(n, only), year > 2023), data.frame(n = 2.5, only = I(NA_character_)))
  files <- read_qdata(file.path(folder, "*", "*.rds"), file, filename = "file")$file
  expect_identical(basename(files), c("part.rds", "part.rds"))
})

test_that("objects, row names and other shapes follow the options", {
  workspace <- tempfile(fileext = ".RData")
  save(cars, mtcars, file = workspace)
  expect_same(read_qdata(workspace, object = "mtcars"), mtcars)
  expect_same(read_qdata(readBin(workspace, "raw", 1e5), object = 1), cars)
  named <- read_qdata(workspace, 1:2, n_max = 2, object = "mtcars", row_names = "model")
  expect_same(named, data.frame(model = rownames(mtcars)[1:2], mpg = mtcars$mpg[1:2]))
  grid <- matrix(1:4, 2, dimnames = list(NULL, c("a", "b")))
  expect_same(read_qdata(saved(grid), layout = "wide", filter = a > 1), data.frame(a = 2L, b = 4L))
  stacked <- read_qdata(saved(list(x = cars[1, ], y = cars[2, ])), object = "*")
  expect_identical(as.character(stacked$element), c("x", "y"))
  expect_identical(stacked$dist, cars$dist[1:2])
})
