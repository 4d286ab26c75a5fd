//! `(a, b) IN (SELECT …)`, as `EXISTS`.

use std::ops::ControlFlow;

use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Ident, Query, TableAliasColumnDef, TableFactor, VisitMut, VisitorMut,
};

use super::tree::{alias, derived, filled};

const ROWS: &str = "qdata_rows";

/// Whether a query was made here. The names in its condition are then those of the query around it.
pub(super) fn is_own(query: &Query) -> bool {
    let from = query
        .body
        .as_select()
        .and_then(|select| select.from.first());
    matches!(from.map(|from| &from.relation), Some(TableFactor::Derived { alias: Some(alias), .. }) if alias.name.value == ROWS)
}

/// `is_filter` says that the expression only chooses rows, so that NULL is as good as false.
pub(super) fn rewrite(expr: &mut Expr, is_filter: bool) -> Result<()> {
    let (keys, subquery, negated) = match expr {
        Expr::BinaryOp {
            left,
            op: BinaryOperator::And,
            right,
        } if is_filter => return rewrite(left, true).and_then(|()| rewrite(right, true)),
        Expr::Nested(inner) if is_filter => return rewrite(inner, true),
        Expr::InSubquery {
            expr,
            subquery,
            negated,
        } => (&**expr, &*subquery, *negated),
        _ => return Ok(()),
    };
    let Expr::Tuple(keys) = keys else {
        return Ok(());
    };
    let names = Vec::from_iter((1..=keys.len()).map(|number| format!("qdata_key_{number}")));
    let is_equal = Vec::from_iter(
        names
            .iter()
            .zip(1..)
            .map(|(name, number)| format!("{name} = ${number}")),
    )
    .join(" AND ");
    let any = |condition: &str| format!("EXISTS (SELECT 1 FROM qdata_tuples WHERE {condition})");
    let template = match is_filter && !negated {
        true => any(&is_equal),
        false => format!(
            "CASE WHEN {} THEN {} WHEN {} THEN NULL ELSE {negated} END",
            any(&is_equal),
            !negated,
            any(&format!("({is_equal}) IS NULL"))
        ),
    };
    let mut rows = alias(Ident::new(ROWS));
    rows.columns = names
        .into_iter()
        .map(TableAliasColumnDef::from_name)
        .collect();
    let (mut new, rows) = (
        filled(&template, keys)?,
        derived(subquery.clone(), Some(rows)),
    );
    let _ = new.visit(&mut Rows(rows));
    *expr = new;
    Ok(())
}

struct Rows(TableFactor);

impl VisitorMut for Rows {
    type Break = ();

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<()> {
        if matches!(table, TableFactor::Table { name, .. } if name.to_string() == "qdata_tuples") {
            *table = self.0.clone();
        }
        ControlFlow::Continue(())
    }
}
