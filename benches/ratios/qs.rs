//! The older qs format, beside `qread()`. Only R can write the files, so this needs the package `qs`.

use crate::measure::{Bench, beside_r, header, r_has, seconds};
use crate::scan::count_each;
use crate::tables::NAMES;

/// Saves a table `times` over, with `qsave()`'s defaults.
fn save(bench: &Bench, table: &str, times: usize, file: &str) {
    let load = format!("x <- list2DF(lapply(qd_read('{table}.qd', nthreads = n), rep, {times}))");
    bench.once_in_r(&load, &format!("qs::qsave(x, '{file}', nthreads = n)"));
}

pub fn against_qread(bench: &Bench) {
    if !r_has("qs") {
        return println!("R's package qs is not installed.");
    }
    header(&["table", "every column", "peak memory", "qread"]);
    let (mut log_ratios, mut wide_in_r) = (0.0, None);
    for name in NAMES {
        let file = format!("{name}.qs");
        save(bench, name, 1, &file);
        let query = count_each(bench, &file);
        let [ours] = bench.compare([&|| seconds(|| bench.sql(&query))]);
        let in_r = bench.in_r(
            "loadNamespace('qs')",
            &format!("qs::qread('{file}', nthreads = n)"),
        );
        let memory = bench.peak_memory(&["sql", &query]);
        println!(
            "| {name} | {ours:.3} s | {memory} MiB | {} |",
            beside_r(in_r, ours)
        );
        log_ratios += in_r.map_or(f64::NAN, |theirs| (theirs / ours).ln());
        wide_in_r = in_r;
    }
    println!(
        "\nGeometric mean: {:.1}×",
        (log_ratios / NAMES.len() as f64).exp()
    );

    let [one_column] =
        bench.compare([&|| seconds(|| bench.sql("SELECT sum(v050) FROM 'wide.qs'"))]);
    println!(
        "One column of wide: {one_column:.3} s; qread {}",
        beside_r(wide_in_r, one_column)
    );
}

/// Apart from the rest, as R needs about 10 GB of memory to write the file.
pub fn ten_times_the_rows(bench: &Bench) {
    if !r_has("qs") {
        return println!("R's package qs is not installed.");
    }
    save(bench, "flights", 10, "tenfold.qs");
    let memory = bench.peak_memory(&["sql", &count_each(bench, "tenfold.qs")]);
    println!("Peak memory of a scan of flights × 10: {memory} MiB");
}
