//! Scans a file lazily and sinks it to Parquet:
//! `cargo run --features polars --example polars_scan FILE OUT.parquet`.

use polars::prelude::*;
use qdata::polars::scan_qdata;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [file, out] = &arguments[..] else {
        return Err("usage: polars_scan FILE OUT.parquet".into());
    };
    let destination = SinkDestination::File {
        target: SinkTarget::Path(out.as_str().into()),
    };
    let format = FileWriteFormat::Parquet(Default::default());
    scan_qdata(file, Default::default())?
        .sink(destination, format, Default::default())?
        .collect()?;
    Ok(())
}
