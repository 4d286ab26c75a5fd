//! Registers a file with DataFusion and queries it: `cargo run --example query`.

use datafusion::error::Result;
use datafusion::prelude::SessionContext;
use qdata::ReadOptions;
use qdata::datafusion::QdataContext;

#[tokio::main]
async fn main() -> Result<()> {
    let context = SessionContext::new();
    context
        .register_qdata("iris", "examples/data/iris.qd", ReadOptions::new())
        .await?;
    context
        .sql(r#"SELECT "Species", avg("Sepal.Length") FROM iris GROUP BY 1 ORDER BY 1"#)
        .await?
        .show()
        .await
}
