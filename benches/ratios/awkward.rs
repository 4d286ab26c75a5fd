//! Awkward shapes at two sizes, to show growth that is worse than linear.

use qdata::{ListVector, Object};

use crate::measure::{Bench, header, seconds};
use crate::tables::{doubles, factor, frame, integers, random, text};

fn many_columns(count: usize) -> Object {
    let column = |at: usize| match at % 2 {
        0 => doubles(200, |row| (at + row) as f64).into(),
        _ => text((0..200).map(|row| format!("v{}", at + row))),
    };
    frame((0..count).map(|at| (format!("c{at}"), column(at))))
}

fn list_column(rows: usize) -> Object {
    let element = |row: usize| {
        doubles(row % 4, |at| (row + at) as f64)
            .with_attribute("class", text(["Date"]))
            .into()
    };
    frame([("c0", (0..rows).map(element).collect::<ListVector>().into())])
}

fn many_levels(count: usize) -> Object {
    let codes = integers(count, |row| (random(0, row) % count as u64) as i32 + 1);
    frame([(
        "c0",
        factor(
            codes,
            text((0..count).map(|level| format!("level number {level}"))),
        ),
    )])
}

fn long_strings(mebibytes: usize) -> Object {
    frame([(
        "c0",
        text((0..20).map(|row| format!("{row:08}").repeat(mebibytes << 17))),
    )])
}

pub fn growth(bench: &Bench) {
    type Shape = (&'static str, usize, fn(usize) -> Object);
    let shapes: [Shape; 4] = [
        ("columns", 20_000, many_columns),
        ("elements of a list column", 1_000_000, list_column),
        ("levels of a factor", 1_000_000, many_levels),
        ("MiB in each of 20 strings", 8, long_strings),
    ];
    header(&[
        "shape",
        "count of one column",
        "× a quarter of the size",
        "convert to Arrow",
        "× a quarter of the size",
    ]);
    for (what, size, make) in shapes {
        let [small, large] = [size / 4, size].map(|size| {
            qdata::write(bench.path("awkward.qd"), &make(size), &Default::default()).unwrap();
            let query = || seconds(|| bench.sql("SELECT count(c0) FROM 'awkward.qd'"));
            bench.compare([&query, &|| {
                seconds(|| bench.run(&["convert", "awkward.qd", "awkward.arrow"]))
            }])
        });
        println!(
            "| {size} {what} | {:.3} s | {:.1} | {:.3} s | {:.1} |",
            large[0],
            large[0] / small[0],
            large[1],
            large[1] / small[1]
        );
    }
}
