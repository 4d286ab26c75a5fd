//! Notes the keys on the side of a join that is read first, so that scans on the other side can leave
//! out rows that match none.
//!
//! DataFusion's own filter looks each row up in the join's hash tables, which costs as much as the join.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};
use std::task::Poll;

use arrow_array::{ArrayRef, BooleanArray, RecordBatch};
use arrow_schema::{DataType, Schema};
use datafusion::common::NullEquality;
use datafusion::common::tree_node::{TreeNodeIterator, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::lit;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
    replace_children_if_necessary,
};
use futures::{StreamExt, stream};
use parking_lot::Mutex;

use super::key_set::{KeySet, Numbering};
use super::{Expr, Plan};

/// A set of more keys than this would not stay in the cache.
const MAX_KEYS: usize = 8 << 20;

/// What the two sides of one join share.
#[derive(Debug)]
pub(super) struct JoinKeys {
    /// Over the side that is read first.
    keys: Vec<Expr>,
    numbering: Numbering,
    run: Mutex<Arc<Run>>,
}

/// One execution of the join. A recursive query has many, each with keys of its own.
#[derive(Debug, Default)]
struct Run {
    /// The partitions that have ended.
    parts: Mutex<Vec<Part>>,
    set: OnceLock<(KeySet, MemoryReservation)>,
}

#[derive(Debug)]
struct Part {
    partition: usize,
    numbers: Vec<i64>,
    memory: MemoryReservation,
}

impl JoinKeys {
    /// With the test for the other side's rows. The join must be one that drops those that match nothing.
    pub fn new(join: &HashJoinExec) -> Option<(Arc<Self>, Expr)> {
        let (first, other): (Vec<Expr>, Vec<Expr>) = join.on().iter().cloned().unzip();
        let types = |keys: &[Expr], side: &Plan| -> Option<Vec<DataType>> {
            let types = keys.iter().map(|key| key.data_type(&side.schema()).ok());
            types.collect()
        };
        let key_types = types(&first, join.left())?;
        // To `NOT IN`, a null matters although it matches nothing.
        if join.null_aware
            || first.iter().chain(&other).any(is_volatile)
            || key_types != types(&other, join.right())?
        {
            return None;
        }
        let nulls_match = join.null_equality() == NullEquality::NullEqualsNull;
        let shared = Arc::new(Self {
            keys: first,
            numbering: Numbering::of(&key_types, nulls_match),
            run: Mutex::default(),
        });
        let test = KeyTest {
            keys: other,
            shared: Arc::clone(&shared),
        };
        Some((shared, Arc::new(test)))
    }

    /// The join's first side, noting its keys if a scan has taken the test.
    pub fn noted_in(self: Arc<Self>, side: Plan) -> Result<Plan> {
        if Arc::strong_count(&self) == 1 {
            return Ok(side);
        }
        // Beneath an exchange, every partition has ended before the join reads its other side.
        if side.is::<RepartitionExec>() || side.is::<CoalescePartitionsExec>() {
            let input = self.noted_in(Arc::clone(side.children()[0]))?;
            return replace_children_if_necessary(side, vec![input]);
        }
        Ok(Arc::new(JoinKeysExec {
            input: side,
            shared: self,
        }))
    }

    fn run(&self) -> Arc<Run> {
        Arc::clone(&self.run.lock())
    }

    /// `None` gives up. If a key fails, the join will say so.
    fn note(&self, batch: &RecordBatch, mut part: Part, partitions: usize) -> Option<Part> {
        let keys = evaluate(&self.keys, batch).ok()?;
        self.numbering.append(&keys, &mut part.numbers).ok()?;
        let size = part.numbers.capacity() * size_of::<i64>();
        part.memory.try_resize(size).ok()?;
        (part.numbers.len() <= MAX_KEYS / partitions).then_some(part)
    }
}

impl Run {
    /// The last partition to end makes the set.
    fn end(&self, part: Part, partitions: usize) {
        let mut parts = self.parts.lock();
        parts.retain(|known| known.partition != part.partition);
        let memory = part.memory.new_empty();
        parts.push(part);
        if parts.len() == partitions {
            let set = KeySet::new(&Vec::from_iter(parts.drain(..).map(|part| part.numbers)));
            if memory.try_grow(set.size()).is_ok() {
                self.set.get_or_init(|| (set, memory));
            }
        }
    }
}

fn evaluate(keys: &[Expr], batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    keys.iter()
        .map(|key| key.evaluate(batch)?.into_array(batch.num_rows()))
        .collect()
}

/// Passes its input on as it is.
#[derive(Debug)]
pub(super) struct JoinKeysExec {
    input: Plan,
    shared: Arc<JoinKeys>,
}

impl DisplayAs for JoinKeysExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if format != DisplayFormatType::TreeRender {
            write!(f, "{}: ", self.name())?;
        }
        write!(f, "keys=[{}]", listed(&self.shared.keys))
    }
}

fn listed(keys: &[Expr]) -> String {
    Vec::from_iter(keys.iter().map(Expr::to_string)).join(", ")
}

impl ExecutionPlan for JoinKeysExec {
    fn name(&self) -> &str {
        "JoinKeysExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![true]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.shared.keys.iter().apply_until_stop(visit)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self {
            input: children.swap_remove(0),
            shared: Arc::clone(&self.shared),
        }))
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        *self.shared.run.lock() = Arc::default();
        Ok(self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (shared, run) = (Arc::clone(&self.shared), self.shared.run());
        let partitions = self.input.output_partitioning().partition_count();
        let mut part = Some(Part {
            partition,
            numbers: Vec::new(),
            memory: MemoryConsumer::new(format!("JoinKeys[{partition}]"))
                .register(context.memory_pool()),
        });
        let mut input = self.input.execute(partition, context)?;
        let batches = stream::poll_fn(move |waker| {
            let next = std::task::ready!(input.poll_next_unpin(waker));
            match (&next, part.take()) {
                (Some(Ok(batch)), Some(noted)) => part = shared.note(batch, noted, partitions),
                (None, Some(noted)) => run.end(noted, partitions),
                _ => {}
            }
            Poll::Ready(next)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }
}

/// Whether a row may match. All may, until the set is made.
#[derive(Debug)]
struct KeyTest {
    keys: Vec<Expr>,
    shared: Arc<JoinKeys>,
}

impl KeyTest {
    fn is_ready(&self) -> bool {
        self.shared.run().set.get().is_some()
    }
}

impl PhysicalExpr for KeyTest {
    fn data_type(&self, _: &Schema) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn nullable(&self, _: &Schema) -> Result<bool> {
        Ok(false)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        let run = self.shared.run();
        let Some((set, _)) = run.set.get() else {
            return Ok(ColumnarValue::Scalar(true.into()));
        };
        let found = set.test(self.shared.numbering, &evaluate(&self.keys, batch)?)?;
        Ok(ColumnarValue::Array(Arc::new(BooleanArray::new(
            found, None,
        ))))
    }

    fn children(&self) -> Vec<&Expr> {
        self.keys.iter().collect()
    }

    fn with_new_children(self: Arc<Self>, keys: Vec<Expr>) -> Result<Expr> {
        Ok(Arc::new(Self {
            keys,
            shared: Arc::clone(&self.shared),
        }))
    }

    fn snapshot(&self) -> Result<Option<Expr>> {
        Ok((!self.is_ready()).then(|| lit(true)))
    }

    fn snapshot_generation(&self) -> u64 {
        1 + u64::from(self.is_ready())
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for KeyTest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "may_join({})", listed(&self.keys))
    }
}

impl PartialEq for KeyTest {
    fn eq(&self, other: &Self) -> bool {
        self.keys == other.keys && Arc::ptr_eq(&self.shared, &other.shared)
    }
}

impl Eq for KeyTest {}

impl Hash for KeyTest {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.keys.hash(state);
    }
}
