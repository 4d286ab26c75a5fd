is_unread <- function(column) .Call(native_is_unread, column)

test_that("a lazy column is read when it is first used", {
  frame <- awkward()
  lazy <- read_qdata(saved(frame), lazy = TRUE)
  expect_identical(dim(lazy), dim(frame))
  expect_true(all(vapply(lazy[1:10], is_unread, NA)))
  expect_identical(sum(lazy$id), 10L)
  expect_false(is_unread(lazy$id))
  expect_true(is_unread(lazy$x))
  expect_same(lazy, frame)
  expect_same(read_qdata(saved(frame), filter = id > 2, lazy = TRUE), frame[3:4, ])
})

test_that("changing a copy of a lazy column leaves the column", {
  lazy <- read_qdata(saved(awkward()), c(id, text), lazy = TRUE)
  copy <- lazy
  copy$id[1] <- 9L
  copy$text[1] <- "changed"
  expect_identical(unlist(copy[1, ]), c(id = "9", text = "changed"))
  expect_same(lazy, awkward()[c("id", "text")])
})

test_that("saving a lazy data frame saves its values", {
  file <- saved(awkward())
  bytes <- serialize(read_qdata(file, lazy = TRUE), NULL)
  unlink(file)
  expect_same(unserialize(bytes), awkward())
})

test_that("a file that has changed is an error, and never other data", {
  changes <- list(
    function(file) saveRDS(long(99), file),
    function(file) file.rename(saved(long(99)), file),
    unlink
  )
  for (change in changes) {
    file <- saved(long(1000))
    lazy <- read_qdata(file, lazy = TRUE)
    table <- scan_qdata(file)
    expect_identical(max(lazy$id), 1000L)
    change(file)
    expect_error(lazy$key[1], class = "qdata_error_changed")
    expect_error(sum(lazy$x), class = "qdata_error_changed")
    expect_error(as.data.frame(table), class = "qdata_error_changed")
    expect_identical(max(lazy$id), 1000L)
  }
})
