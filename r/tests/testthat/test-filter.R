test_that("a filter means what it does in R, with and without an index", {
  frame <- long()
  keys <- c("k03", NA)
  limit <- list(id = 140000)
  filters <- alist(
    id > limit$id, 20 >= id | late, !(id > 10 & id < 149990), x > 20000, !(x < 20000), x != 1, is.na(x), !is.na(key),
    key == "k07", key != "k00" & id < 10010, key %in% keys, !key %in% keys, key > "k13", startsWith(key, "k14"),
    group == "a" & id %% 9999 == 0, is.na(group), !group %in% "z" & id < 75010, x %in% c(NaN, 1), !late & id > 149890,
    day > as.Date("1970-05-29"), day == as.Date("1970-01-03"), day < "1970-01-02", at <= .POSIXct(9.25, "UTC"),
    id == "7", id == c(1, 3), id > mean(id) & id < 75005, grepl("k1[34]", key) & id %% 5000 == 1, NA, .data$id < 3
  )
  for (extension in intersect(c("rds", if (requireNamespace("qs2", quietly = TRUE)) "qd"), names(formats))) {
    file <- saved(frame, extension)
    for (is_indexed in c(FALSE, TRUE)) {
      if (is_indexed) index_qdata(file)
      for (filter in filters) {
        expected <- frame[which(rep_len(rlang::eval_tidy(filter, frame), nrow(frame))), c("id", "key")]
        expect_same(read_qdata(file, c(id, key), !!filter), expected, deparse1(filter))
      }
    }
  }
})

test_that("n_max counts the rows that pass", {
  expect_same(read_qdata(saved(iris), filter = Species == "virginica", n_max = 2), iris[101:102, ])
})

test_that("a filter does not read the files that it rules out", {
  folder <- tempfile()
  for (year in 2023:2024) {
    frame <- data.frame(id = 1:2)
    # Reading this file's rows would be an error.
    frame$item <- if (year == 2023) list(sum, sum) else list(1, "a")
    saved(frame, file = file.path(folder, paste0("year=", year), "part.rds"))
  }
  expect_identical(read_qdata(folder, id, filter = year == 2024 & !is.na(item))$id, 1:2)
  expect_error(read_qdata(folder, id, filter = year < 2025 & !is.na(item)), "readRDS")
})

test_that("a filter that is not logical is an error", {
  expect_error(read_qdata(saved(cars), filter = speed + 1), "TRUE or FALSE", class = "qdata_error_invalid_argument")
  expect_error(read_qdata(saved(cars), filter = sped > 1), "sped")
})

test_that("columns are chosen as in tidyselect", {
  file <- saved(iris)
  wanted <- c("Species", "Sepal.Width")
  nothing <- NULL
  expect_same(read_qdata(file, all_of(wanted)), iris[wanted])
  expect_same(read_qdata(file, where(is.factor) | starts_with("Petal")), iris[c(5, 3, 4)])
  expect_same(read_qdata(file, -(1:3)), iris[4:5])
  expect_same(read_qdata(file, nothing, nothing), iris)
  expect_named(read_qdata(file, c(kind = Species)), "kind")
  expect_error(read_qdata(file, c(Species, Petals)), "Petals", class = "qdata_error_invalid_argument")
})
