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

use super::tree::{fill, filled, quoted, text, visit};

/// Names for a function that DataFusion has under another.
const ALIASES: &[(&[&str], &str)] = &[
    (&["variance"], "var_samp"),
    (&["list"], "array_agg"),
    (&["group_concat", "listagg"], "string_agg"),
    (&["first", "arbitrary"], "first_value"),
    (&["last"], "last_value"),
    (&["approx_count_distinct"], "approx_distinct"),
    (&["approx_quantile"], "approx_percentile_cont"),
    (&["regexp_matches"], "regexp_like"),
    (&["ucase", "toupper"], "upper"),
    (&["lcase", "tolower"], "lower"),
    (&["nchar"], "length"),
    (&["strlen"], "octet_length"),
    (&["prefix"], "starts_with"),
    (&["suffix"], "ends_with"),
    (&["editdist3"], "levenshtein"),
    (&["unicode", "ord"], "ascii"),
    (&["sign"], "signum"),
    (&["ceiling"], "ceil"),
    (&["weekday"], "dayofweek"),
    (&["weekofyear"], "week"),
    (&["list_value", "list_pack"], "make_array"),
    (&["list_min"], "array_min"),
];

/// Names, a number of arguments, and what a call stands for. Its `FILTER`, `DISTINCT` and `OVER` go to each aggregate there.
const MACROS: &[(&[&str], usize, &str)] = &[
    (&["n", "count_star"], 0, "count(*)"),
    (
        &["n_distinct"],
        1,
        "count(DISTINCT $1) + coalesce(max(CASE WHEN $1 IS NULL THEN 1 END), 0)",
    ),
    (
        &["count_if", "countif"],
        1,
        "count(CASE WHEN $1 THEN 1 END)",
    ),
    (
        &["arg_max", "argmax", "max_by"],
        2,
        "first_value($1 ORDER BY $2 DESC) FILTER (WHERE $1 IS NOT NULL AND $2 IS NOT NULL)",
    ),
    (
        &["arg_min", "argmin", "min_by"],
        2,
        "first_value($1 ORDER BY $2) FILTER (WHERE $1 IS NOT NULL AND $2 IS NOT NULL)",
    ),
    (&["mode"], 1, "list_mode(array_agg($1))"),
    (&["mad"], 1, "list_mad(array_agg($1))"),
    (
        &["quantile_disc"],
        2,
        "list_quantile_disc(array_agg($1), $2)",
    ),
    (&["skewness"], 1, "list_skewness(array_agg($1))"),
    (&["kurtosis"], 1, "list_kurtosis(array_agg($1))"),
    (&["product"], 1, "list_product(array_agg($1::double))"),
    (
        &["geomean", "geometric_mean"],
        1,
        "exp(avg(ln($1::double)))",
    ),
    (
        &["weighted_avg", "wavg"],
        2,
        "sum($1::double * $2) / sum(CASE WHEN $1 IS NOT NULL THEN $2::double END)",
    ),
    (&["if", "iff"], 3, "CASE WHEN $1 THEN $2 ELSE $3 END"),
    (
        &["ifelse", "if_else"],
        3,
        "CASE $1 WHEN true THEN $2 WHEN false THEN $3 END",
    ),
    (
        &["isinf"],
        1,
        "NOT isnan($1::double) AND abs($1::double) = 'inf'::double",
    ),
    (
        &["isfinite"],
        1,
        "NOT isnan($1::double) AND abs($1::double) < 'inf'::double",
    ),
    (&["date_add"], 2, "$1 + $2"),
    (&["to_years"], 1, "$1 * INTERVAL '1' YEAR"),
    (&["to_months"], 1, "$1 * INTERVAL '1' MONTH"),
    (&["to_weeks"], 1, "$1 * INTERVAL '7' DAY"),
    (&["to_days"], 1, "$1 * INTERVAL '1' DAY"),
    (&["to_hours"], 1, "$1 * INTERVAL '1' HOUR"),
    (&["to_minutes"], 1, "$1 * INTERVAL '1' MINUTE"),
    (&["to_seconds"], 1, "$1 * INTERVAL '1' SECOND"),
    (&["list_count"], 1, "len(array_compact($1))"),
    (
        &["list_unique"],
        1,
        "len(array_distinct(array_compact($1)))",
    ),
    (&["list_first"], 1, "array_element($1, 1)"),
    (&["list_last"], 1, "array_element($1, -1)"),
];

/// R's functions that mean something else, or nothing, in SQL, and what to write.
const FROM_R: &[(&[&str], &str)] = &[
    (&["is.na", "is.null"], "x IS NULL, and isnan(x) for NaN"),
    (&["is.nan"], "isnan(x)"),
    (&["is.finite"], "isfinite(x)"),
    (&["as.numeric", "as.double"], "x::double"),
    (&["as.integer"], "x::int, or level(f) for a factor's code"),
    (&["as.character"], "x::varchar"),
    (&["as.date"], "x::date, or strptime(x, '%d/%m/%Y')::date"),
    (
        &["as.factor", "as_factor"],
        "factor(x, ['a', 'b']), or label(x) for labelled values",
    ),
    (&["c"], "x IN (1, 2), or [1, 2] for a list"),
    (
        &["paste", "paste0", "str_c"],
        "concat_ws(' ', x, y), or x || y",
    ),
    (&["grepl", "str_detect"], "regexp_matches(x, pattern)"),
    (
        &["sub", "gsub", "str_replace", "str_replace_all"],
        "regexp_replace(x, pattern, replacement), with a last argument 'g' for every match",
    ),
    (&["strsplit"], "string_split(x, separator)"),
    (&["trimws"], "trim(x)"),
    (&["unique"], "SELECT DISTINCT x"),
    (&["table"], "SELECT x, count(*) … GROUP BY x"),
    (&["nrow"], "count(*)"),
    (&["cumsum"], "sum(x) OVER (ROWS UNBOUNDED PRECEDING)"),
    (&["pmin"], "least(x, y)"),
    (&["pmax"], "greatest(x, y)"),
    (
        &["quantile"],
        "quantile_cont(x, 0.25) for R's quantile, or quantile_disc(x, 0.25) for DuckDB's",
    ),
    (&["weighted.mean"], "weighted_avg(x, weight)"),
    (&["case_when", "cut"], "CASE WHEN … THEN … ELSE … END"),
    (&["replace_na"], "coalesce(x, value)"),
    (&["na_if"], "nullif(x, value)"),
    (&["between"], "x BETWEEN low AND high"),
    (&["desc"], "ORDER BY x DESC"),
    (&["difftime"], "x - y, or date_diff('day', y, x)"),
];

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
            if let SelectItem::UnnamedExpr(expr) = item {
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

fn name_of(call: &Function) -> String {
    call.name.to_string().to_lowercase()
}

fn arguments_of(call: &mut Function) -> Vec<&mut Expr> {
    let FunctionArguments::List(list) = &mut call.args else {
        return Vec::new();
    };
    list.args
        .iter_mut()
        .filter_map(|argument| {
            if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = argument {
                Some(expr)
            } else {
                None
            }
        })
        .collect()
}

impl Macros<'_> {
    /// Whether this is a name from the tables here, and the session has no function of it.
    fn is_unknown(&self, name: &str) -> bool {
        let mut names = (ALIASES.iter().chain(FROM_R).map(|(names, _)| names))
            .chain(MACROS.iter().map(|(names, ..)| names));
        names.any(|names| names.contains(&name))
            && !(self.0.scalar_functions().contains_key(name)
                || self.0.aggregate_functions().contains_key(name)
                || self.0.window_functions().contains_key(name))
    }

    fn call(&self, call: &mut Function) -> Result<Option<Expr>> {
        let name = name_of(call);
        if self.is_unknown(&name) {
            if let Some((_, sql)) = FROM_R
                .iter()
                .find(|(names, _)| names.contains(&name.as_str()))
            {
                return plan_err!("{}() is R's; in SQL, write {sql}", call.name);
            }
            if let Some(&(_, count, template)) = MACROS
                .iter()
                .find(|(names, ..)| names.contains(&name.as_str()))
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
