//! The result of one statement.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use arrow_array::RecordBatch;
use arrow_schema::{FieldRef, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::DataFrame;
use futures::{Stream, StreamExt, TryStreamExt};

use super::syntax::titles::Titles;
use crate::util::scope::Listener;
use crate::{Result, Warning};

/// What an [`Answer`] holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum AnswerKind {
    /// The rows of a query, or the count of those that were written.
    Rows,
    /// The text of a plan, from `EXPLAIN`.
    Plan,
    /// Nothing to show, as after `CREATE VIEW` or `SET`.
    Done,
}

/// The result of a statement, as a stream of batches. Dropping it cancels the statement.
#[must_use = "a query or a COPY runs only while its answer is read"]
pub struct Answer {
    kind: AnswerKind,
    batches: SendableRecordBatchStream,
    warnings: Arc<Listener>,
    titles: Titles,
}

impl Answer {
    pub(super) async fn start(
        frame: DataFrame,
        titles: Titles,
        warnings: Arc<Listener>,
    ) -> Result<Self> {
        let kind = match frame.logical_plan() {
            LogicalPlan::Explain(_) | LogicalPlan::Analyze(_) => AnswerKind::Plan,
            // A statement that has been carried out leaves this, and no query starts as it.
            LogicalPlan::EmptyRelation(empty) if empty.schema.fields().is_empty() => {
                AnswerKind::Done
            }
            _ => AnswerKind::Rows,
        };
        Ok(Self {
            kind,
            batches: frame.execute_stream().await?,
            warnings,
            titles,
        })
    }

    /// Whether it has rows, a plan, or nothing.
    pub fn kind(&self) -> AnswerKind {
        self.kind
    }

    /// The schema of the batches.
    pub fn schema(&self) -> SchemaRef {
        self.batches.schema()
    }

    /// A title for each column, for people: an expression as the query wrote it, or else the column's name.
    /// Unlike the names in the schema, they may repeat, and may change from one release to the next.
    pub fn titles(&self) -> Vec<String> {
        let schema = self.schema();
        let title = |(position, field): (usize, &FieldRef)| {
            self.titles
                .get(position, schema.fields().len())
                .unwrap_or(field.name())
                .into()
        };
        schema.fields().iter().enumerate().map(title).collect()
    }

    /// Reads the rest of the batches into memory.
    pub async fn batches(&mut self) -> Result<Vec<RecordBatch>> {
        self.try_collect().await
    }

    /// The warnings so far. There may be more until the last batch has been read. Statements that run
    /// at the same time on one engine see each other's.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warnings.lock().clone()
    }
}

impl Stream for Answer {
    type Item = Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.batches.poll_next_unpin(context).map_err(Into::into)
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Answer")
            .field("kind", &self.kind)
            .field("schema", &self.schema())
            .finish_non_exhaustive()
    }
}
