//! DataFusion plans the items of `[a, b]` as if no query were around them, so they cannot name an outer
//! column, a lambda's parameter or a table of a `WITH`. Those of `make_array(a, b)` can.

use std::ops::ControlFlow;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{Expr, VisitorMut, visit_expressions};

use crate::sql::syntax::tree::{call_with, visit};

pub(crate) fn as_arguments(statement: &mut Statement) {
    let _ = visit(statement, &mut Lists);
}

struct Lists;

impl VisitorMut for Lists {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let Expr::Array(list) = expr
            && list.elem.iter().any(has_name)
            && let Ok(call) = call_with("make_array", &list.elem)
        {
            *expr = call;
        }
        ControlFlow::Continue(())
    }
}

fn has_name(item: &Expr) -> bool {
    let found = visit_expressions(item, |part| match part {
        Expr::Identifier(_)
        | Expr::CompoundIdentifier(_)
        | Expr::Subquery(_)
        | Expr::Exists { .. }
        | Expr::InSubquery { .. } => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    found.is_break()
}
