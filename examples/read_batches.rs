//! Reads two columns as Arrow batches: `cargo run --no-default-features --example read_batches`.

use qdata::{ReadOptions, Table};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let table = Table::open("examples/data/iris.qd", &ReadOptions::new())?;
    println!(
        "{} rows of {} columns",
        table.num_rows(),
        table.schema().fields().len()
    );
    for batch in table
        .scan()
        .with_columns(["Species", "Petal.Width"])
        .with_batch_size(64)
        .build()?
    {
        println!("a batch of {} rows", batch?.num_rows());
    }
    Ok(())
}
