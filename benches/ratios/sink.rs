//! The memory that the example `polars_scan` takes to sink a table to Parquet.

use std::path::Path;
use std::process::Command;

use crate::measure::{Bench, header, peak_memory};

pub fn to_parquet(bench: &Bench) {
    let example = Path::new(env!("CARGO_BIN_EXE_qdata")).with_file_name("examples/polars_scan");
    if !example.exists() {
        return println!("First run: cargo build --release --all-features --example polars_scan");
    }
    bench.run(&[&["convert"][..], &["wide.qd"; 10], &["tenfold.qd"]].concat());
    header(&["table", "peak memory"]);
    for (what, file) in [("wide", "wide.qd"), ("wide × 10", "tenfold.qd")] {
        let mut sink = Command::new(&example);
        sink.env("POLARS_MAX_THREADS", bench.threads.to_string())
            .env("RAYON_NUM_THREADS", bench.threads.to_string())
            .args([bench.path(file), bench.path("sunk.parquet")]);
        println!("| {what} | {} MiB |", peak_memory(&mut sink));
    }
    std::fs::remove_file(bench.path("tenfold.qd")).unwrap();
}
