//! Runs SQL as the command line does: `cargo run --example engine`.

use datafusion::arrow::util::pretty::print_batches;
use qdata::sql::Engine;

const SCRIPT: &str = "
    CREATE VIEW iris AS FROM 'examples/data/iris.qd';
    SELECT Species, avg(Sepal.Length) AS mean FROM iris GROUP BY 1 ORDER BY 1;
    SUMMARIZE iris;
";

#[tokio::main]
async fn main() -> qdata::Result<()> {
    let engine = Engine::builder().with_memory_limit(1 << 30).build()?;
    for statement in engine.parse(SCRIPT)? {
        let mut answer = engine.execute(statement).await?;
        let batches = answer.batches().await?;
        if !batches.is_empty() {
            print_batches(&batches)?;
        }
        for warning in answer.warnings() {
            eprintln!("{:?}: {warning}", warning.kind());
        }
    }
    Ok(())
}
