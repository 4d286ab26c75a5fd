//! A filter and an aggregation in polars: `cargo run --features polars --example polars_query`.

use polars::prelude::*;
use qdata::polars::scan_qdata;

fn main() -> PolarsResult<()> {
    let widths = scan_qdata("examples/data/iris.qd", Default::default())?
        .filter(col("Sepal.Length").gt(5.0))
        .group_by_stable([col("Species")])
        .agg([col("Petal.Width").mean(), len()])
        .collect()?;
    println!("{widths}");
    Ok(())
}
