# Writes the .qs files here, with qs 0.27.3. Run it in this folder. Those in old/ are from the releases that they name.
suppressMessages(library(qs))

# The same objects as files of the corpus, which are the expected values.
for (name in c("all_types", "list_columns", "shaped_columns", "posixlt", "classed", "array", "nested", "deferred", "grouped"))
  qsave(readRDS(sprintf("../corpus/%s.rds", name)), paste0(name, ".qs"))

# Long enough for many blocks. tests/it/qs.rs has the same formulas.
row <- 0:299999
long <- data.frame(
  int = row %% 1000L - 500L,
  dbl = replace(row %% 64 / 8, row %% 100000 == 7, NA),
  lgl = row %% 3 == 0,
  text = replace(strrep("x", row %% 5 * 10), row %% 100000 == 9, NA),
  cpl = complex(real = row %% 4, imaginary = -1))
long$text[200000] <- strrep("y", 1200000)
for (preset in c("high", "balanced", "archive")) qsave(long, sprintf("long-%s.qs", preset), preset = preset)
qsave(long, "long-unshuffled.qs", preset = "custom", algorithm = "zstd", shuffle_control = 0)
qsave(long, "long-some-shuffled.qs", preset = "custom", algorithm = "lz4hc", compress_level = 9, shuffle_control = 5, check_hash = FALSE)
# This leaves the count of blocks at 0.
descriptor <- qs:::openFd("long-uncounted.qs", "w")
qsave_fd(long, descriptor)
invisible(qs:::closeFd(descriptor))

small <- data.frame(id = 1:3 + 0L, word = c(iconv("café", "UTF-8", "latin1"), "日本", NA))
saveRDS(small, "small.rds")
inner <- list2env(list(small = small), parent = globalenv())
inner$self <- inner
code <- list(
  compiled = compiler::cmpfun(eval(quote(function(x, ...) x + 1), inner)),
  terms = reformulate(paste0("x", 1:2000), "y", env = globalenv()),
  inner = inner, expression = expression(a, b), pairs = pairlist(small = small, 2), small = small)
qsave(code, "code.qs")
code$terms <- y ~ x
qsave(code, "code-uncompressed.qs", preset = "uncompressed", check_hash = FALSE)

# A registered ALTREP class is saved as an embedded serialization.
register_altrep_class("compact_intseq", "base")
small$id <- 1:3
qsave(small, "embedded.qs", preset = "uncompressed")
