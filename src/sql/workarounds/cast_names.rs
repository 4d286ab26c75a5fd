//! DataFusion leaves casts out of an aggregate's name, and then refuses `sum(x::int), sum(x::double)` as one
//! name twice. A filter that is always true sets such calls apart.

use std::collections::HashMap;
use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Value, VisitorMut, visit_expressions_mut,
};
use indexmap::IndexSet;

use crate::sql::syntax::macros::add_filter;
use crate::sql::syntax::tree::visit;

pub(crate) fn set_apart(statement: &mut Statement, state: &SessionState) {
    let _ = visit(
        statement,
        &mut Calls {
            state,
            spellings: HashMap::new(),
        },
    );
}

struct Calls<'a> {
    state: &'a SessionState,
    /// For each call without its casts, the ways in which it has been written.
    spellings: HashMap<String, IndexSet<String>>,
}

impl VisitorMut for Calls<'_> {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let Expr::Function(call) = expr
            && self
                .state
                .aggregate_functions()
                .contains_key(&call.name.to_string().to_lowercase())
        {
            let mut bare = call.clone();
            let _ = visit_expressions_mut(&mut bare, |part| {
                if let Expr::Cast { expr: inner, .. } | Expr::Nested(inner) = part {
                    *part = inner.as_ref().clone();
                }
                ControlFlow::<()>::Continue(())
            });
            let known = self
                .spellings
                .entry(bare.to_string().to_lowercase())
                .or_default();
            if let (number @ 1.., _) = known.insert_full(call.to_string()) {
                let side = || Box::new(Expr::value(Value::Number(number.to_string(), false)));
                add_filter(
                    call,
                    &Expr::BinaryOp {
                        left: side(),
                        op: BinaryOperator::Eq,
                        right: side(),
                    },
                );
            }
        }
        ControlFlow::Continue(())
    }
}
