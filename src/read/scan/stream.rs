//! The async reader: the blocking one, driven off the threads that poll futures.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use futures::stream::{BoxStream, Stream, StreamExt, try_unfold};

use super::reader::Reader;
use crate::Result;
use crate::storage::{Metrics, unblock};

/// Batches in R's row order, file after file. It ends after an error.
///
/// ```
/// use futures::TryStreamExt;
///
/// # #[tokio::main]
/// # async fn main() -> qdata::Result<()> {
/// let iris = qdata::Table::open_async(["examples/data/iris.qd"], &Default::default()).await?;
/// let batches: Vec<_> = iris.scan().with_batch_size(50).build_stream()?.try_collect().await?;
/// assert_eq!(batches.len(), 3);
/// # Ok(())
/// # }
/// ```
pub struct BatchStream {
    schema: SchemaRef,
    metrics: Metrics,
    batches: BoxStream<'static, Result<RecordBatch>>,
}

impl BatchStream {
    pub(super) fn new(reader: Reader) -> Self {
        let (schema, metrics) = (reader.schema(), reader.metrics());
        let batches = try_unfold(reader, |mut reader| async move {
            let is_ready = reader.has_batch_ready();
            let next = move || Ok(reader.next_batch()?.map(|batch| (batch, reader)));
            if is_ready {
                next()
            } else {
                unblock(next).await
            }
        });
        Self {
            schema,
            metrics,
            batches: batches.fuse().boxed(),
        }
    }

    /// The schema of the batches.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    /// The work done so far. The counters are live.
    pub fn metrics(&self) -> Metrics {
        self.metrics.clone()
    }
}

impl Stream for BatchStream {
    type Item = Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.batches.poll_next_unpin(context)
    }
}

impl fmt::Debug for BatchStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchStream")
            .field("schema", &self.schema)
            .finish_non_exhaustive()
    }
}
