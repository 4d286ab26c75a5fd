test_that("errors have classes, and their remedies are R code that runs", {
  absent <- expect_error(read_qdata("absent.rds"), class = "qdata_error_not_found")
  expect_identical(absent$file, "absent.rds")
  workspace <- tempfile("a \\ \"name", fileext = ".RData")
  skip_on_os("windows")
  save(cars, iris, file = workspace)
  message <- conditionMessage(expect_error(read_qdata(workspace), class = "qdata_error"))
  expect_same(eval(str2lang(regmatches(message, regexpr("read_qdata\\(.*\\)", message)))), iris)
  expect_error(read_qdata(workspace, objct = "iris"), "objct", class = "qdata_error_invalid_argument")
  expect_error(nrow(as.data.frame(unserialize(serialize(scan_qdata(saved(cars)), NULL)))), "scan_qdata")
})

test_that("a damaged file is an error or a data frame, and the session goes on", {
  bytes <- serialize(awkward(), NULL)
  outcome <- function(bytes) tryCatch(typeof(suppressWarnings(read_qdata(bytes))), error = function(error) "error")
  set.seed(1)
  changed <- replicate(300, outcome(replace(bytes, sample(length(bytes), 1), as.raw(sample(0:255, 1)))))
  expect_setequal(changed, c("list", "error"))
  expect_error(read_qdata(head(bytes, -20)), class = "qdata_error_corrupt")
})

test_that("a forked child can read, with any number of threads", {
  skip_on_os("windows")
  frame <- long()
  file <- saved(frame)
  lazy <- read_qdata(file, lazy = TRUE)
  in_child <- function(threads) {
    options(qdata.threads = threads)
    list(read_qdata(file, filter = id > 5)$key, sum(as.double(lazy$id)))
  }
  expected <- list(frame$key[-(1:5)], sum(as.double(frame$id)))
  expect_identical(parallel::mclapply(1:2, in_child, mc.cores = 2), list(expected, expected))
})

test_that("a read ends at a jump out of its progress, as at an interrupt", {
  frame <- data.frame(id = 1:300000)
  frame$item <- as.list(frame$id)
  source <- open_source(saved(frame), list(), NULL, check_interrupt)
  interrupt <- function(share) signalCondition(structure(list(), class = c("interrupt", "condition")))
  read <- function() read_columns(source, 1:2, NULL, interrupt)
  # Collecting often keeps the read from ending before its first tick.
  on.exit(gctorture(FALSE))
  gctorture2(10000)
  outcome <- tryCatch(read(), interrupt = function(condition) "interrupted")
  gctorture(FALSE)
  expect_identical(outcome, "interrupted")
  expect_same(read_columns(source, 1L, NULL, check_interrupt)[[1]], frame$id)
})

test_that("what is written is what its own reader reads", {
  frame <- awkward()
  frame$latin <- iconv("\u00e9", "UTF-8", "latin1")
  for_each_format(function(extension, format) {
    if (extension %in% c("qs", "qs2")) {
      return()
    }
    file <- tempfile(fileext = paste0(".", extension))
    for (object in list(frame, iris, read_qdata(saved(cars), lazy = TRUE), list(1, list(NULL)))) {
      write_qdata(object, file)
      expect_same(format$read(file), object, extension)
    }
  })
  file <- tempfile(fileext = ".rds")
  write_qdata(iris, file)
  expect_identical(.row_names_info(readRDS(file)), .row_names_info(iris))
  expect_warning(write_qdata(list(sum), file), "builtin", class = "qdata_warning_left_out")
  expect_error(write_qdata(sum, file), "saveRDS", class = "qdata_error_unsupported")
})
