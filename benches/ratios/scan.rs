//! Decoding every column, beside only decompressing the same blocks.

use qdata::{Metrics, ReadOptions, Table};
use rayon::prelude::*;

use crate::measure::{Bench, beside_r, header, seconds};
use crate::tables::NAMES;

/// The file is in memory already, and each thread decompresses into one buffer.
fn floor(file: &[u8]) {
    let (mut frames, mut rest) = (Vec::new(), &file[24..]);
    while let Some((word, after)) = rest.split_first_chunk() {
        let (frame, after) = after.split_at((u32::from_le_bytes(*word) & !(1 << 31)) as usize);
        frames.push(frame);
        rest = after;
    }
    let start = || (zstd::bulk::Decompressor::new().unwrap(), vec![0; 1 << 20]);
    frames
        .par_chunks(16)
        .with_max_len(1)
        .for_each_init(start, |(decompressor, buffer), frames| {
            frames.iter().for_each(|frame| {
                assert!(
                    decompressor
                        .decompress_to_buffer(frame, &mut buffer[..])
                        .unwrap()
                        > 0
                )
            });
        });
}

pub fn count_each(bench: &Bench, file: &str) -> String {
    let schema = Table::open(bench.path(file), &ReadOptions::new())
        .unwrap()
        .schema();
    let counts: Vec<_> = schema
        .fields()
        .iter()
        .map(|field| format!("count(\"{}\")", field.name()))
        .collect();
    format!("SELECT {} FROM '{file}'", counts.join(", "))
}

/// As `count_each`, but no index can answer it.
pub fn sum_each(bench: &Bench, file: &str) -> String {
    count_each(bench, file).replacen("SELECT", "SELECT sum(distance),", 1)
}

pub fn every_column(bench: &Bench) {
    header(&[
        "table",
        "floor",
        "qdata sql",
        "× floor",
        "peak memory",
        "1 thread ÷ all",
        "the floor's",
        "qd_read",
        "qd_read, then count",
    ]);
    let (mut wide_in_r, alone) = (
        None,
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap(),
    );
    for name in NAMES {
        let file = format!("{name}.qd");
        let (bytes, query) = (
            std::fs::read(bench.path(&file)).unwrap(),
            count_each(bench, &file),
        );
        let on = |threads| seconds(|| bench.run_on(threads, &["sql", &query]));
        let (floor_alone, floor) = (
            || seconds(|| alone.install(|| floor(&bytes))),
            || seconds(|| floor(&bytes)),
        );
        let [floor_alone, floor, one, all] =
            bench.compare([&floor_alone, &floor, &|| on(1), &|| on(bench.threads)]);
        let (memory, in_r) = (
            bench.peak_memory(&["sql", &query]),
            bench.in_r("NULL", &format!("qd_read('{file}', nthreads = n)")),
        );
        // qs2 may put off making strings until they are used.
        let used_in_r = bench.in_r(
            "NULL",
            &format!("lapply(qd_read('{file}', nthreads = n), function(v) sum(!is.na(v)))"),
        );
        println!(
            "| {name} | {floor:.3} s | {all:.3} s | {:.2} | {memory} MiB | {:.2} | {:.2} | {} | {} |",
            all / floor,
            one / all,
            floor_alone / floor,
            beside_r(in_r, all),
            beside_r(used_in_r, all)
        );
        wide_in_r = in_r;
    }

    let [one_column] =
        bench.compare([&|| seconds(|| bench.sql("SELECT sum(v050) FROM 'wide.qd'"))]);
    let blocks = |file: &str, narrow: &dyn Fn(qdata::Scan) -> qdata::Scan| {
        let (table, metrics) = (
            Table::open(bench.path(file), &ReadOptions::new()).unwrap(),
            Metrics::default(),
        );
        narrow(table.scan())
            .with_metrics(&metrics)
            .build()
            .unwrap()
            .for_each(|batch| drop(batch.unwrap()));
        (metrics.blocks_decompressed(), table.schema().fields().len())
    };
    let (some, all) = (
        blocks("wide.qd", &|scan| scan.with_columns(["v050"])).0,
        blocks("wide.qd", &|scan| scan).0,
    );
    println!(
        "\nOne column of wide, no index: {one_column:.4} s, {some} of {all} blocks; qd_read {}",
        beside_r(wide_in_r, one_column)
    );
    for name in NAMES {
        let (blocks, columns) = blocks(&bench.indexed(name), &|scan| scan.with_rows(..10));
        println!("First 10 rows of {name}, indexed: {blocks} blocks for {columns} columns");
    }
}

pub fn ten_times_the_rows(bench: &Bench) {
    header(&[
        "table",
        "peak memory writing it from Arrow",
        "peak memory of the scan",
    ]);
    for name in NAMES {
        let file = format!("{name}.qd");
        let writing =
            bench.peak_memory(&[&["convert"][..], &[file.as_str(); 10], &["tenfold.qd"]].concat());
        println!(
            "| {name} × 10 | {writing} MiB | {} MiB |",
            bench.peak_memory(&["sql", &count_each(bench, "tenfold.qd")])
        );
        std::fs::remove_file(bench.path("tenfold.qd")).unwrap();
    }
}
