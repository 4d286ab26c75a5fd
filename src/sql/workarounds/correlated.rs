//! Keeps a correlated subquery plannable after another rule has converted its key.
//!
//! DataFusion turns `WHERE inner.x = outer.x` under an aggregate into a join only if the inner side is
//! a bare column. So a key that is computed becomes a column first.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, Operator, Projection};

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(filter) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let (mut condition, mut keys) = (filter.predicate.clone(), Vec::new());
    take_keys(&mut condition, &mut keys);
    if keys.is_empty() {
        return Ok(Transformed::no(plan));
    }
    let columns: Vec<Expr> = plan
        .schema()
        .columns()
        .into_iter()
        .map(Expr::Column)
        .collect();
    let keyed = Projection::try_new([columns.clone(), keys].concat(), Arc::clone(&filter.input))?;
    let filter = Filter::try_new(condition, Arc::new(LogicalPlan::Projection(keyed)))?;
    let restored = Projection::try_new(columns, Arc::new(LogicalPlan::Filter(filter)))?;
    Ok(Transformed::yes(LogicalPlan::Projection(restored)))
}

fn take_keys(condition: &mut Expr, keys: &mut Vec<Expr>) {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = condition else {
        return;
    };
    let inner = match (op, left.contains_outer(), right.contains_outer()) {
        (Operator::And, ..) => {
            return [left, right]
                .into_iter()
                .for_each(|part| take_keys(part, keys));
        }
        (Operator::Eq, false, true) => left,
        (Operator::Eq, true, false) => right,
        _ => return,
    };
    if matches!(**inner, Expr::Cast(_) | Expr::ScalarFunction(_)) && inner.any_column_refs() {
        let name = format!("__qdata_key_{}", keys.len());
        let key = std::mem::replace(&mut **inner, Expr::Column(Column::new_unqualified(&name)));
        keys.push(key.alias(name));
    }
}
