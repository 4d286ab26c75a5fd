# Writes the tables of the differential test: each as R saves it, and as Parquet for DuckDB. Run it in this folder.
set.seed(1954)
table <- function(rows, keys, kinds) {
  pick <- function(...) sample(c(...), rows, TRUE)
  data.frame(
    id = seq_len(rows), k = pick(keys), v = pick(-2:4, NA), x = pick(-1.5, 0, 0.25, 1, 2, 7.75, NA),
    s = pick("", "a", "ab", "b", "B", "c", NA), f = factor(pick(kinds, NA), kinds),
    o = ordered(pick("low", "mid", "high", NA), c("low", "mid", "high")),
    ok = pick(TRUE, FALSE, NA), d = as.Date("2024-02-27") + pick(0:4, NA)
  )
}
tables <- list(
  a = table(14, c(1:4, NA), c("c", "a", "b")),
  b = table(9, c(2:6, NA), c("b", "z", "a")),
  c = table(5, 1:3, c("a", "ab"))
)
for (name in names(tables)) {
  saveRDS(tables[[name]], paste0(name, ".rds"))
  arrow::write_parquet(tables[[name]], paste0(name, ".parquet"))
}
