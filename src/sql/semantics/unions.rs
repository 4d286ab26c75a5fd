//! A column of a `UNION` keeps its labels, class and levels only if they are true of every branch.
//!
//! DataFusion's plans disagree on that: one keeps the entries that all branches share, and the other
//! those that any has. So every branch is given the same.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field};
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::level_marks::{marked, ordered_levels};
use crate::convert::metadata::{self, CLASS, LABEL, LEVELS};
use crate::sql::rewrite::helper::{Kernel, LevelSet, plain};
use crate::sql::rewrite::operands::{columns, project, refreshed};

type Metadata = HashMap<String, String>;

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&DESCRIBE];

/// Its parameter is the metadata, as JSON.
static DESCRIBE: Kernel = Kernel {
    name: "qdata_described",
    output: |field, json| {
        let metadata = json
            .first()
            .and_then(|json| serde_json::from_str(json).ok());
        Field::new("", field.data_type().clone(), field.is_nullable())
            .with_metadata(metadata.unwrap_or_default())
    },
    apply: |arguments, _| Ok(arguments[0].clone()),
};

pub(super) fn share_metadata(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Union(mut union) = plan else {
        return Ok(Transformed::no(plan));
    };
    // `BY NAME` gives each branch the metadata of the whole, and not that of its own columns.
    for input in &mut union.inputs {
        if matches!(**input, LogicalPlan::Projection(_)) {
            *input = Arc::new(input.as_ref().clone().recompute_schema()?);
        }
    }
    let of_column = |position| {
        shared_metadata(&Vec::from_iter(
            union
                .inputs
                .iter()
                .map(|input| input.schema().field(position).as_ref()),
        ))
    };
    let all = Vec::from_iter((0..union.schema.fields().len()).map(of_column));
    let mut has_changed = false;
    for input in &mut union.inputs {
        let mut values = columns(input);
        let differing = values
            .iter_mut()
            .zip(input.schema().fields())
            .zip(&all)
            .filter(|((_, field), shared)| field.metadata() != *shared);
        let mut is_changed = false;
        for ((value, _), shared) in differing {
            let sorted = std::collections::BTreeMap::from_iter(shared);
            let json = Arc::new(LevelSet::from_iter([serde_json::json!(sorted).to_string()]));
            *value = DESCRIBE
                .with_levels(&json)
                .call(vec![std::mem::take(value)]);
            is_changed = true;
        }
        if is_changed {
            project(input, values)?;
        }
        has_changed |= is_changed;
    }
    has_changed |= union
        .schema
        .fields()
        .iter()
        .zip(&all)
        .any(|(field, shared)| field.metadata() != shared);
    let plan = LogicalPlan::Union(union);
    Ok(if has_changed {
        Transformed::yes(refreshed(plan)?)
    } else {
        Transformed::no(plan)
    })
}

pub(crate) fn shared_metadata(branches: &[&Field]) -> Metadata {
    // A bare NULL has no values that a label could be wrong for.
    let fields = Vec::from_iter(
        branches
            .iter()
            .copied()
            .filter(|field| !field.data_type().is_null()),
    );
    let Some(first) = fields.first() else {
        return Metadata::new();
    };
    let agree = |key: &String| {
        fields
            .iter()
            .all(|field| field.metadata().get(key) == first.metadata().get(key))
    };
    // The variable's label describes the column, and the other entries describe its values.
    let same_values = fields
        .iter()
        .flat_map(|field| field.metadata().keys())
        .all(|key| key == LABEL || agree(key));
    let mut kept = first.metadata().clone();
    kept.retain(|key, _| agree(key) && (same_values || key == LABEL));
    // An ordered factor and its `max` differ in their metadata, but not in their order.
    let orders = fields
        .iter()
        .map(|field| ordered_levels(field))
        .collect::<Option<Vec<_>>>();
    if let Some([levels, others @ ..]) = orders.as_deref().filter(|_| !same_values)
        && others.iter().all(|own| own.as_slice() == levels.as_slice())
    {
        kept.extend(marked(plain(DataType::Utf8), levels).metadata().clone());
        kept.insert(CLASS.into(), r#"["ordered","factor"]"#.into());
    } else if !same_values && let Some(levels) = joined_levels(&fields) {
        kept.insert(CLASS.into(), r#"["factor"]"#.into());
        kept.insert(
            LEVELS.into(),
            serde_json::json!(Vec::from_iter(levels)).to_string(),
        );
    }
    kept
}

/// As in `rbind`, factors with different levels make an unordered one that has them all.
fn joined_levels(fields: &[&Field]) -> Option<LevelSet> {
    let levels = |field: &&Field| {
        metadata::strings(field, LEVELS)
            .filter(|_| matches!(field.data_type(), DataType::Dictionary(..)))
    };
    let all = fields.iter().map(levels).collect::<Option<Vec<_>>>()?;
    Some(all.into_iter().flatten().collect())
}
