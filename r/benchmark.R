# Times read_qdata() beside R's own readers, fst and arrow's Parquet, with two threads and no index.
# Usage: Rscript r/benchmark.R FOLDER, where the folder has flights.qd, flights.rds and wide.qd (docs/performance.md).
# Each read is in a new process, so nothing is remembered of a file. The peak of memory is known only on Linux.
folder <- normalizePath(commandArgs(TRUE)[1])
repeats <- 5

for (table in c("flights", "wide")) {
  copies <- file.path(folder, paste0(table, c(".fst", ".parquet")))
  if (!all(file.exists(copies))) {
    frame <- qs2::qd_read(file.path(folder, paste0(table, ".qd")))
    fst::write_fst(frame, copies[1])
    arrow::write_parquet(frame, copies[2])
  }
}

# The seconds, the growth of the process, and the size of the result, both in MiB.
measure <- function(read) {
  package <- if (startsWith(read, "readRDS")) "base" else sub("::.*", "", read)
  script <- c(
    sprintf("setwd(%s); invisible(loadNamespace('%s'))", deparse(folder), package),
    "options(qdata.threads = 2, arrow.use_altrep = FALSE)",
    "memory <- function(key) as.numeric(gsub('[^0-9]', '', grep(key, readLines('/proc/self/status'), value = TRUE)))",
    "before <- memory('VmRSS')",
    sprintf("seconds <- system.time(result <- %s)[['elapsed']]", read),
    "cat(seconds, (memory('VmHWM') - before) / 1024, as.numeric(object.size(result)) / 2^20)"
  )
  output <- system2(file.path(R.home("bin"), "Rscript"), "-", input = script, stdout = TRUE, env = "OMP_NUM_THREADS=2")
  scan(text = output, quiet = TRUE)
}

compare <- function(title, ...) {
  reads <- c(...)
  runs <- replicate(repeats, vapply(reads, measure, numeric(3)))
  medians <- apply(runs, c(2, 1), stats::median)
  cat("\n", title, "\n", sep = "")
  print(data.frame(
    seconds = medians[, 1], times_ours = round(medians[, 1] / medians[1, 1], 2), peak_mib = round(medians[, 2]),
    result_mib = round(medians[, 3]), row.names = reads
  ))
}

compare(
  "One column of wide",
  "qdata::read_qdata('wide.qd', v050)", "qs2::qd_read('wide.qd', nthreads = 2)",
  "fst::read_fst('wide.fst', 'v050')", "arrow::read_parquet('wide.parquet', 'v050')"
)
compare(
  "All of flights",
  "qdata::read_qdata('flights.qd')", "qs2::qd_read('flights.qd', nthreads = 2)",
  "fst::read_fst('flights.fst')", "arrow::read_parquet('flights.parquet')"
)
compare("All of flights, as .rds", "qdata::read_qdata('flights.rds')", "readRDS('flights.rds')")
