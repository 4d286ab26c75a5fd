//! `x -> x + 1` as the argument of a function that takes a function. The parser sees JSON's operator there.

use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Ident, LambdaFunction, LambdaFunctionParameter, LambdaSyntax,
    OneOrManyWithParens, VisitorMut, visit_expressions_mut,
};

use super::tree::{arguments_of, filled, name_of, take, text, visit};

/// It must come before the operators are bound again, which would make `->` one of the tightest.
pub(crate) fn rewrite(statement: &mut Statement, state: &SessionState) {
    let _ = visit(statement, &mut Lambdas { state, count: 0 });
}

struct Lambdas<'a> {
    state: &'a SessionState,
    /// The parameters so far.
    count: usize,
}

impl VisitorMut for Lambdas<'_> {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let Expr::Function(call) = expr
            && self
                .state
                .higher_order_functions()
                .contains_key(&name_of(call))
        {
            for argument in arguments_of(call).into_iter().skip(1) {
                if let Some(parameters) = take_parameters(argument) {
                    let parameters = parameters.iter().map(|name| self.renamed(name, argument));
                    *argument = Expr::Lambda(LambdaFunction {
                        params: OneOrManyWithParens::Many(parameters.collect()),
                        body: take(argument).into(),
                        syntax: LambdaSyntax::Arrow,
                    });
                }
            }
        }
        ControlFlow::Continue(())
    }
}

impl Lambdas<'_> {
    /// A parameter gets a name of its own, so that nothing later takes it for a column or an alias.
    fn renamed(&mut self, parameter: &Ident, body: &mut Expr) -> LambdaFunctionParameter {
        self.count += 1;
        let name = Ident::new(format!("qdata_item_{}", self.count));
        let _ = visit_expressions_mut(body, |part| {
            let path = match part {
                Expr::Identifier(only) => std::slice::from_ref(only),
                Expr::CompoundIdentifier(path) => path,
                _ => &[],
            };
            if let [first, fields @ ..] = path
                && first.value == parameter.value
            {
                let field = |owner, field: &Ident| {
                    filled("get_field($1, $2)", &[owner, text(&field.value)])
                };
                if let Ok(new) = fields
                    .iter()
                    .try_fold(Expr::Identifier(name.clone()), field)
                {
                    *part = new;
                }
            }
            ControlFlow::<()>::Continue(())
        });
        LambdaFunctionParameter {
            name,
            data_type: None,
        }
    }
}

/// Takes `x ->` or `(x, y) ->` from the start of an expression, which leaves the body.
fn take_parameters(mut expr: &mut Expr) -> Option<Vec<Ident>> {
    loop {
        if let Expr::BinaryOp {
            left,
            op: BinaryOperator::Arrow,
            right,
        } = expr
            && let Some(parameters) = names(left)
        {
            *expr = take(right);
            return Some(parameters);
        }
        match expr {
            Expr::BinaryOp { left, .. } => expr = left,
            _ => return None,
        }
    }
}

fn names(expr: &Expr) -> Option<Vec<Ident>> {
    match expr {
        Expr::Identifier(name) => Some(vec![name.clone()]),
        Expr::Nested(name) => names(name),
        Expr::Tuple(all) => Some(all.iter().map(names).collect::<Option<Vec<_>>>()?.concat()),
        _ => None,
    }
}
