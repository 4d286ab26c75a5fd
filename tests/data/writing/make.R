# Writes the inputs of python/tests/test_readers.py. Run it in this folder, with arrow, haven, lubridate and sf.
library(haven)

people <- data.frame(
  note = c("a", "", NA, "d"),
  size = ordered(c("XL", "M", "S", "M"), c("S", "M", "L", "XL")),
  arm = factor(c("b", "a", "b", NA), c("c", "b", "a")),
  x = c(NaN, Inf, NA, 1),
  day = as.Date("2024-03-01") + 0:3,
  at = as.POSIXct("2024-03-01 10:00", tz = "Asia/Tokyo") + 0:3,
  row.names = c("w", "x", "y", "z")
)
people$sex <- labelled(c(1, 2, 1, tagged_na("a")), c(Male = 1, Female = 2, Refused = tagged_na("a")), label = "Sex")
saveRDS(people, "people.rds")
arrow::write_parquet(people["sex"], "by_r_arrow.parquet")

clocks <- data.frame(start = data.table::as.ITime("12:30:00"))
clocks$term <- lubridate::period(c(2, 3), c("month", "day"))
saveRDS(clocks, "clocks.rds")

# The code of row i, counted from 0, is 7 i modulo 5000, or NA in every eleventh row.
row <- 0:69999
codes <- ifelse(row %% 11 == 0, NA, (7 * row) %% 5000) + 1
saveRDS(data.frame(f = factor(codes, 1:5001, paste0("L", 5001:1))), "many_levels.rds", compress = "xz")

grid <- sf::st_sfc(sf::st_point(c(400000, 100000)), sf::st_linestring(matrix(1:4 + 0, 2)), crs = 27700)
saveRDS(sf::st_sf(id = 1:2, shape = grid), "shapes.rds")
