//! Filters a table on several threads, without DataFusion:
//! `cargo run --no-default-features --example filtered_scan`.

use qdata::{Predicate, ReadOptions, Scan, Table};

fn count_rows(part: Scan) -> qdata::Result<usize> {
    part.build()?.map(|batch| Ok(batch?.num_rows())).sum()
}

fn main() -> qdata::Result<()> {
    let iris = Table::open("examples/data/iris.qd", &ReadOptions::new())?;
    let filter = Predicate::gt("Petal.Length", 5.0).and(Predicate::starts_with("Species", "v"));
    let scan = iris
        .scan()
        .with_columns(["Sepal.Width"])
        .with_filter(filter);

    // With an index or with `name=value` folders, this is fewer than the table has.
    println!("{} rows will be read", scan.selection()?.num_rows());

    let parts = scan.split(4)?;
    let threads = Vec::from_iter(
        parts
            .into_iter()
            .map(|part| std::thread::spawn(|| count_rows(part))),
    );
    let mut passed = 0;
    for thread in threads {
        passed += thread.join().expect("the thread has not panicked")?;
    }
    println!("{passed} rows pass");
    Ok(())
}
