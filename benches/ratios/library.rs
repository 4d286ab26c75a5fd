//! The library's writers and readers, beside R's and polars'.

use arrow_array::RecordBatch;
use qdata::{FrameWriter, Object, ReadOptions, Table, WriteOptions};

use crate::measure::{Bench, beside_r, header, seconds};
use crate::tables::NAMES;

fn batches(bench: &Bench, file: &str) -> Vec<RecordBatch> {
    Table::open(bench.path(file), &ReadOptions::new())
        .unwrap()
        .scan()
        .build()
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

fn write_batches(bench: &Bench, batches: &[RecordBatch], file: &str) {
    let mut writer = FrameWriter::new(batches[0].schema(), &WriteOptions::new()).unwrap();
    batches
        .iter()
        .for_each(|batch| writer.write(batch).unwrap());
    writer.finish(bench.path(file)).unwrap();
}

pub fn write(bench: &Bench) {
    header(&[
        "table",
        "from an Object",
        "from Arrow",
        "qd_save (× Object)",
        "our size ÷ R's",
    ]);
    for name in NAMES {
        let file = format!("{name}.qd");
        let (object, batches) = (
            Object::read(bench.path(&file), &ReadOptions::new()).unwrap(),
            batches(bench, &file),
        );
        let from_object = || {
            seconds(|| qdata::write(bench.path("ours.qd"), &object, &WriteOptions::new()).unwrap())
        };
        let from_arrow = || seconds(|| write_batches(bench, &batches, "ours.qd"));
        // The times are close, so R takes turns with us and meets the same noise.
        let load = format!("x <- qd_read('{file}', nthreads = n)");
        let from_r = || {
            bench
                .once_in_r(&load, "qd_save(x, 'theirs.qd', nthreads = n)")
                .unwrap_or(f64::NAN)
        };
        let [direct, in_r, spilled] = bench.compare([&from_object, &from_r, &from_arrow]);
        let in_r = Some(in_r).filter(|seconds| !seconds.is_nan());
        let size = in_r.map_or("no R".into(), |_| {
            format!(
                "{:.3}",
                bench.size("ours.qd") as f64 / bench.size("theirs.qd") as f64
            )
        });
        println!(
            "| {name} | {direct:.2} s | {spilled:.2} s | {} | {size} |",
            beside_r(in_r, direct)
        );
    }
}

pub fn write_rds(bench: &Bench) {
    let (load, flights) = (
        "x <- qd_read('flights.qd', nthreads = n)",
        batches(bench, "flights.qd"),
    );
    header(&["flights", "qdata", "R"]);
    let (ours, theirs) = (
        seconds(|| write_batches(bench, &flights, "flights.rds")),
        bench.in_r(load, "saveRDS(x, 'flights.rds')"),
    );
    println!(
        "| write .rds from Arrow | {ours:.2} s | {} |",
        beside_r(theirs, ours)
    );
}

#[cfg(feature = "polars")]
pub fn polars(bench: &Bench) {
    use polars::prelude::*;

    let parquet = bench.path(&bench.parquet("flights"));
    let [arrow, ours, theirs] = bench.compare([
        &|| seconds(|| batches(bench, "flights.qd")),
        &|| {
            seconds(|| {
                qdata::polars::scan_qdata(bench.path("flights.qd"), ReadOptions::new())
                    .unwrap()
                    .collect()
                    .unwrap()
            })
        },
        &|| {
            seconds(|| {
                LazyFrame::scan_parquet(parquet.to_str().unwrap().into(), Default::default())
                    .unwrap()
                    .collect()
                    .unwrap()
            })
        },
    ]);
    header(&[
        "flights",
        "Arrow batches",
        "scan_qdata",
        "× Arrow",
        "scan_parquet",
    ]);
    println!(
        "| collect | {arrow:.3} s | {ours:.3} s | {:.2} | {theirs:.3} s |",
        ours / arrow
    );
}
