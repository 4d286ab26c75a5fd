//! Functions that are only another way to write an expression. Being SQL, they follow every rule of R's, and run on a cluster.

use std::ops::ControlFlow;

use datafusion::common::plan_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident,
    ObjectName, Select, SelectItem, UnaryOperator, Value, VisitorMut, visit_expressions_mut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use super::forms;
use super::resolve::has_columns_call;
use super::tree::{arguments_of, call_with, fill, filled, name_of, quoted, text, visit};
use super::vocabulary::{ALIASES, FROM_DUCKDB, FROM_R, MACROS, OVERLOADS};

/// A function that the session has keeps its meaning.
pub(crate) fn expand(statement: &mut Statement, state: &SessionState) -> Result<()> {
    visit(statement, &mut Macros(state))
        .break_value()
        .map_or(Ok(()), Err)
}

struct Macros<'a>(&'a SessionState);

impl VisitorMut for Macros<'_> {
    type Break = DataFusionError;

    /// A column is named after what was written, and not after what that stands for.
    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        for item in &mut select.projection {
            if let SelectItem::UnnamedExpr(expr) = item
                && !has_columns_call(expr)
            {
                let is_macro = |part: &mut Expr| match part {
                    Expr::Function(call) if self.is_unknown(&name_of(call)) => {
                        ControlFlow::Break(())
                    }
                    _ => ControlFlow::Continue(()),
                };
                if visit_expressions_mut(expr, is_macro).is_break() {
                    *item = SelectItem::ExprWithAlias {
                        alias: quoted(expr.to_string()),
                        expr: expr.clone(),
                    };
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        let expanded = match expr {
            Expr::Function(call) => self.call(call),
            Expr::BinaryOp {
                left,
                op: op @ (BinaryOperator::Arrow | BinaryOperator::LongArrow),
                right,
            } if let Expr::Value(step) = right.as_ref()
                && !self.0.scalar_functions().contains_key("json_get") =>
            {
                let path = if let Value::Number(position, _) = &step.value {
                    text(format!("$[{position}]"))
                } else {
                    (**right).clone()
                };
                let function = if *op == BinaryOperator::Arrow {
                    "json_extract($1, $2)"
                } else {
                    "json_extract_string($1, $2)"
                };
                filled(function, &[(**left).clone(), path]).map(Some)
            }
            _ => Ok(None),
        };
        expanded
            .map(|new| new.into_iter().for_each(|new| *expr = new))
            .map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }
}

impl Macros<'_> {
    /// Whether this is a name from the tables here, and the session has no function of it.
    fn is_unknown(&self, name: &str) -> bool {
        let mut names = (ALIASES
            .iter()
            .chain(FROM_R)
            .chain(FROM_DUCKDB)
            .map(|(names, _)| names))
        .chain(MACROS.iter().map(|(names, ..)| names));
        names.any(|names| names.contains(&name)) && !self.is_known(name)
    }

    fn is_known(&self, name: &str) -> bool {
        self.0.scalar_functions().contains_key(name)
            || self.0.aggregate_functions().contains_key(name)
            || self.0.window_functions().contains_key(name)
    }

    fn call(&self, call: &mut Function) -> Result<Option<Expr>> {
        let name = name_of(call);
        if !self.is_known(&name) {
            forms::respell(call);
        }
        if let Some((combiner, calls)) = forms::for_each_in_list(call) {
            let expand = |mut call| Ok(self.call(&mut call)?.unwrap_or(Expr::Function(call)));
            let results: Vec<Expr> = calls.into_iter().map(expand).collect::<Result<_>>()?;
            return call_with(combiner, &results).map(Some);
        }
        let (name, count) = (name_of(call), arguments_of(call).len());
        let is_own = |names: &[&str]| names.contains(&name.as_str());
        if let Some((.., template)) = OVERLOADS
            .iter()
            .find(|(names, own, _)| is_own(names) && *own == count)
        {
            return self.instance(call, count, template).map(Some);
        }
        if self.is_unknown(&name) {
            if let Some((_, sql)) = FROM_R.iter().find(|(names, _)| is_own(names)) {
                return plan_err!("{}() is R's; in SQL, write {sql}", call.name);
            }
            if let Some((_, sql)) = FROM_DUCKDB.iter().find(|(names, _)| is_own(names)) {
                return plan_err!("no function is named {}; write {sql}", call.name);
            }
            let macros = MACROS.iter().filter(|(names, ..)| is_own(names));
            if let Some(&(_, count, template)) =
                macros.min_by_key(|(_, own, _)| own.abs_diff(count))
            {
                return self.instance(call, count, template).map(Some);
            }
            let own = ALIASES
                .iter()
                .filter(|(names, _)| names.contains(&name.as_str()));
            own.for_each(|(_, own)| call.name = ObjectName::from(vec![Ident::new(*own)]));
        }
        let name = name_of(call);
        if let FunctionArguments::List(list) = &mut call.args {
            let plain = |expr| FunctionArg::Unnamed(FunctionArgExpr::Expr(expr));
            let is_na_rm = |argument: &FunctionArg| argument.to_string().starts_with("na.rm ");
            if list.args.iter().any(is_na_rm) {
                return plan_err!(
                    "leave out na.rm: in SQL, {name}() always leaves out NULL, which is R's NA"
                );
            }
            match (name.as_str(), &mut list.args[..]) {
                ("string_agg", [_]) => list.args.push(plain(text(","))),
                ("factor", [_, FunctionArg::Unnamed(FunctionArgExpr::Expr(levels)), ..]) => {
                    *levels = levels_as_json(levels).map_or(levels.clone(), text)
                }
                // DuckDB takes the format on either side.
                ("strftime", [format, _]) if format.to_string().starts_with("'%") => {
                    list.args.swap(0, 1)
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn instance(&self, call: &mut Function, count: usize, template: &str) -> Result<Expr> {
        let arguments = Vec::from_iter(
            arguments_of(call)
                .into_iter()
                .map(|argument| argument.clone()),
        );
        let FunctionArguments::List(list) = &call.args else {
            return plan_err!("{}() takes no subquery", call.name);
        };
        if (arguments.len(), list.args.len()) != (count, count) || !call.within_group.is_empty() {
            return plan_err!(
                "{}() takes {count} {}",
                call.name,
                if count == 1 { "argument" } else { "arguments" }
            );
        }
        let (mut expr, mut aggregates) = (
            Parser::new(&GenericDialect)
                .try_with_sql(template)?
                .parse_expr()?,
            0,
        );
        // The call's own clauses are filled in with the arguments, so that their placeholders stay what they are.
        let _ = visit_expressions_mut(&mut expr, |part| {
            if let Expr::Function(inner) = part
                && self.0.aggregate_functions().contains_key(&name_of(inner))
                && let FunctionArguments::List(own) = &mut inner.args
            {
                aggregates += 1;
                own.duplicate_treatment = own.duplicate_treatment.or(list.duplicate_treatment);
                fill(inner, &arguments);
                if let FunctionArguments::List(own) = &mut inner.args {
                    own.clauses.extend(list.clauses.iter().cloned());
                }
                inner.over = call.over.clone();
                call.filter
                    .iter()
                    .for_each(|filter| add_filter(inner, filter));
            }
            ControlFlow::<()>::Continue(())
        });
        match aggregates {
            0 if call.over.is_some()
                || call.filter.is_some()
                || list.duplicate_treatment.is_some()
                || !list.clauses.is_empty() =>
            {
                return plan_err!(
                    "{}() is no aggregate, so it takes no OVER, FILTER, DISTINCT or ORDER BY",
                    call.name
                );
            }
            0 => fill(&mut expr, &arguments),
            _ => fill_outside_aggregates(&mut expr, &arguments),
        }
        Ok(Expr::Nested(expr.into()))
    }
}

/// Only a last argument of the outermost function, such as a quantile, stands there.
fn fill_outside_aggregates(expr: &mut Expr, arguments: &[Expr]) {
    if let Expr::Function(outer) = expr {
        arguments_of(outer)
            .into_iter()
            .skip(1)
            .for_each(|argument| fill(argument, arguments));
    }
}

/// Makes an aggregate take only the rows that pass, of those that it took.
pub(crate) fn add_filter(call: &mut Function, condition: &Expr) {
    let both = |own: Box<Expr>| Expr::BinaryOp {
        left: Expr::Nested(own).into(),
        op: BinaryOperator::And,
        right: Expr::Nested(condition.clone().into()).into(),
    };
    call.filter = Some(
        call.filter
            .take()
            .map_or_else(|| condition.clone(), both)
            .into(),
    );
}

/// `None` unless it is a list of numbers or text, written out.
fn levels_as_json(levels: &Expr) -> Option<String> {
    let Expr::Array(levels) = levels else {
        return None;
    };
    let level = |level: &Expr| match level {
        Expr::Value(value) if let Value::SingleQuotedString(text) = &value.value => {
            Some(serde_json::Value::from(text.as_str()))
        }
        Expr::Value(_)
        | Expr::UnaryOp {
            op: UnaryOperator::Minus,
            ..
        } => level.to_string().parse::<f64>().ok().map(Into::into),
        _ => None,
    };
    levels
        .elem
        .iter()
        .map(level)
        .collect::<Option<serde_json::Value>>()
        .map(|all| all.to_string())
}
