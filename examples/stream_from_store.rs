//! Streams batches from any object store, without DataFusion: `cargo run --example stream_from_store`.

use std::sync::Arc;

use futures::TryStreamExt;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use qdata::{Location, ReadOptions, Table};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // An S3, GCS or Azure store goes here just as well; or pass a URL instead of a `Location`.
    let store: Arc<dyn ObjectStore> = Arc::new(LocalFileSystem::new_with_prefix("examples")?);
    let table = Table::open_async(
        [Location::in_store(store, "data/*.qd")],
        &ReadOptions::new(),
    )
    .await?;
    let mut batches = table.scan().with_columns(["Sepal.Length"]).build_stream()?;
    while let Some(batch) = batches.try_next().await? {
        println!("a batch of {} rows", batch.num_rows());
    }
    println!(
        "{} bytes in {} requests",
        batches.metrics().bytes_read(),
        batches.metrics().requests()
    );
    Ok(())
}
