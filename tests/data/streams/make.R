# Writes tests/data/streams. Run it from the repository's root: Rscript tests/data/streams/make.R
# The values repeat, so that streams of several MiB make small files. The tests have the same formulas.
out <- function(name) file.path("tests/data/streams", name)
i <- 0:139999
n <- length(i)
frame <- function(...) structure(list(...), class = "data.frame", row.names = c(NA, -NROW(..1)))

shared <- new.env()
shared$inner <- frame(y = i %% 7 + 0.5)
table <- frame(
  id = seq_len(n), # a compact sequence
  zone = .Internal(wrap_meta(i %/% 20000L, 1L, 1L)), # a wrapper that says it is sorted
  x = ifelse(i %% 11 == 0, NA, i %% 1000 / 4),
  digits = as.character(i %% 500L), # a deferred string
  word = ifelse(i %% 13 == 0, NA, paste0(strrep("é", i %% 5), i %% 100)),
  kind = factor(i %% 3, labels = c("a", "b", "c"))
)
first <- list(env = shared, f = function(x) x)
environment(first$f) <- shared
second <- list(env = shared)
save(first, table, second, file = out("xz.RData"), compress = "xz")
save(first, table, second, file = out("ascii.RData"), compress = "xz", ascii = TRUE)
save(first, table, second, file = out("bzip2.RData"), compress = "bzip2")
system(paste("xz -dc", out("xz.RData"), "| xz --block-size=1MiB >", out("xz-blocks.RData")))
