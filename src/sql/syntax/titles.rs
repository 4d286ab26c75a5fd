//! What a person would call each column of a result: the expression as it was written.

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Expr, SelectItem, SetExpr};

use super::resolve::has_columns_call;

/// A title for each of the first and the last columns. Between them lie those of any `*`. A column with a name has none.
#[derive(Debug, Default)]
pub(crate) struct Titles {
    first: Vec<Option<String>>,
    last: Vec<Option<String>>,
}

impl Titles {
    pub fn of(statement: &Statement) -> Self {
        let mut body = match statement {
            Statement::Statement(inner)
                if let ast::Statement::Query(query) = inner.as_ref()
                    && query.pipe_operators.is_empty() =>
            {
                &query.body
            }
            _ => return Self::default(),
        };
        let items = loop {
            body = match body.as_ref() {
                SetExpr::Select(select) => break &select.projection,
                SetExpr::Query(query) => &query.body,
                SetExpr::SetOperation { left, .. } => left,
                _ => return Self::default(),
            };
        };
        let title = |item: &SelectItem| match item {
            // Of a struct, `unnest` gives several columns.
            SelectItem::UnnamedExpr(Expr::Function(call))
                if call.name.to_string().eq_ignore_ascii_case("unnest") =>
            {
                None
            }
            SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }
                if has_columns_call(expr) =>
            {
                None
            }
            SelectItem::UnnamedExpr(Expr::Identifier(_) | Expr::CompoundIdentifier(_))
            | SelectItem::ExprWithAlias { .. } => Some(None),
            // A subquery may name a file by a link with a signature.
            SelectItem::UnnamedExpr(expr) => Some(
                Some(expr.to_string().replace('"', ""))
                    .filter(|text| !super::parse::may_hold_secret(text)),
            ),
            _ => None,
        };
        Self {
            first: items.iter().map_while(title).collect(),
            last: items.iter().rev().map_while(title).collect(),
        }
    }

    /// The title of one of so many columns.
    pub fn get(&self, position: usize, columns: usize) -> Option<&str> {
        self.first
            .get(position)
            .or(self.last.get(columns - 1 - position))?
            .as_deref()
    }
}
