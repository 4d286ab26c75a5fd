//! Tests a factor once for each level. Arrow would test all its levels, or all its rows, in every batch.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, BooleanArray, DictionaryArray, Int32Array, RecordBatch};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, Schema};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter::{FilterExec, FilterExecBuilder};

use super::lineage::{Origin, is_same, with_columns};
use super::{Expr, Plan};
use crate::convert::pack;

pub(crate) fn rewrite(plan: &Plan, _: &ConfigOptions) -> Result<Option<Plan>> {
    let Some(filter) = plan.downcast_ref::<FilterExec>() else {
        return Ok(None);
    };
    let predicate = Arc::clone(filter.predicate()).transform_down(|part| {
        Ok(match PerLevel::new(&part, filter.input()) {
            Some(test) => Transformed::new(Arc::new(test) as Expr, true, TreeNodeRecursion::Jump),
            None => Transformed::no(part),
        })
    })?;
    if !predicate.transformed {
        return Ok(None);
    }
    Ok(Some(Arc::new(
        FilterExecBuilder::from(filter)
            .with_predicate(predicate.data)
            .build()?,
    )))
}

/// A condition on nothing but one factor.
#[derive(Clone, Debug)]
struct PerLevel {
    factor: Expr,
    /// Over a batch that has only the factor.
    condition: Expr,
    labels: ArrayRef,
    /// For each level, and then for null. `None` if the condition fails on one, which no row may have.
    verdicts: Arc<OnceLock<Option<Vec<Option<bool>>>>>,
}

impl PerLevel {
    fn new(condition: &Expr, input: &Plan) -> Option<Self> {
        let [column] = Vec::from_iter(collect_columns(condition)).try_into().ok()?;
        if condition.data_type(&input.schema()).ok()? != DataType::Boolean || is_volatile(condition)
        {
            return None;
        }
        let alone: Expr = Arc::new(Column::new(column.name(), 0));
        let factor: Expr = Arc::new(column);
        let labels = Arc::new(Origin::of(input, &factor)?.labels()?);
        let condition = with_columns(condition, |_| Some(Arc::clone(&alone)))?;
        Some(Self {
            factor,
            condition,
            labels,
            verdicts: Arc::default(),
        })
    }

    fn test(&self, factor: ArrayRef) -> Result<ArrayRef> {
        let batch = RecordBatch::try_from_iter_with_nullable([("factor", factor, true)])?;
        self.condition
            .evaluate(&batch)?
            .into_array(batch.num_rows())
    }

    fn test_every_level(&self) -> Option<Vec<Option<bool>>> {
        let keys = Int32Array::from_iter((0..self.labels.len() as i32).map(Some).chain([None]));
        let every_level = DictionaryArray::try_new(keys, Arc::clone(&self.labels)).ok()?;
        Some(
            self.test(Arc::new(every_level))
                .ok()?
                .as_boolean_opt()?
                .iter()
                .collect(),
        )
    }
}

/// For each row, whether the verdict on its level is `wanted`.
fn rows_with(wanted: Option<bool>, keys: &Int32Array, verdicts: &[Option<bool>]) -> BooleanBuffer {
    let by_key = pack(keys.values(), |key| {
        verdicts.get(key as usize) == Some(&wanted)
    });
    match keys.nulls() {
        None => by_key,
        Some(nulls) if verdicts.last() == Some(&wanted) => &by_key | &!nulls.inner(),
        Some(nulls) => &by_key & nulls.inner(),
    }
}

impl PhysicalExpr for PerLevel {
    fn data_type(&self, _: &Schema) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn nullable(&self, _: &Schema) -> Result<bool> {
        Ok(true)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        let values = self.factor.evaluate(batch)?.into_array(batch.num_rows())?;
        let factor = values
            .as_dictionary_opt::<Int32Type>()
            .filter(|factor| is_same(factor.values(), &self.labels));
        let (Some(factor), Some(verdicts)) = (
            factor,
            self.verdicts.get_or_init(|| self.test_every_level()),
        ) else {
            return self.test(values).map(ColumnarValue::Array);
        };
        let (keys, of_levels) = (factor.keys(), &verdicts[..verdicts.len() - 1]);
        let may_be_null =
            keys.null_count() > 0 || of_levels.len() > keys.len() || of_levels.contains(&None);
        let nulls = may_be_null.then(|| (!&rows_with(None, keys, verdicts)).into());
        Ok(ColumnarValue::Array(Arc::new(BooleanArray::new(
            rows_with(Some(true), keys, verdicts),
            nulls,
        ))))
    }

    fn children(&self) -> Vec<&Expr> {
        vec![&self.factor]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Expr>) -> Result<Expr> {
        Ok(Arc::new(Self {
            factor: children.swap_remove(0),
            ..Arc::unwrap_or_clone(self)
        }))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.condition.fmt_sql(f)
    }
}

impl fmt::Display for PerLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "per_level({})", self.condition)
    }
}

impl PartialEq for PerLevel {
    fn eq(&self, other: &Self) -> bool {
        (&self.factor, &self.condition) == (&other.factor, &other.condition)
    }
}

impl Eq for PerLevel {}

impl Hash for PerLevel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.factor, &self.condition).hash(state);
    }
}
