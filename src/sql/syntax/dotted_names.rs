//! R's names with dots, such as `Sepal.Length`, without quotes.

use std::ops::ControlFlow;

use datafusion::common::{Column, SchemaError};
use datafusion::error::DataFusionError;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{Expr, Ident, VisitorMut};

use super::tree::visit;

/// After planning has failed on a name such as `Sepal.Length`, quotes the names with dots that are
/// columns'. Returns whether there were any.
pub(crate) fn quote_dotted_names(statement: &mut Statement, error: &DataFusionError) -> bool {
    let DataFusionError::SchemaError(cause, _) = error.find_root() else {
        return false;
    };
    let SchemaError::FieldNotFound { valid_fields, .. } = cause.as_ref() else {
        return false;
    };
    let mut names = DottedNames {
        columns: valid_fields,
        has_changed: false,
    };
    let _ = visit(statement, &mut names);
    names.has_changed
}

struct DottedNames<'a> {
    columns: &'a [Column],
    has_changed: bool,
}

impl VisitorMut for DottedNames<'_> {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let Expr::CompoundIdentifier(parts) = expr {
            let is_table = self.columns.iter().any(|column| {
                column
                    .relation
                    .as_ref()
                    .is_some_and(|table| table.table() == parts[0].value)
            });
            let (table, rest) = parts.split_at(is_table.into());
            let name = Vec::from_iter(rest.iter().map(|part| part.value.as_str())).join(".");
            if rest.len() > 1 && self.columns.iter().any(|column| column.name == name) {
                let column = Ident::with_quote('"', name);
                *expr = match table {
                    [table] => Expr::CompoundIdentifier(vec![table.clone(), column]),
                    _ => Expr::Identifier(column),
                };
                self.has_changed = true;
            }
        }
        ControlFlow::Continue(())
    }
}
