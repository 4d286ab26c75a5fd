//! `COLUMNS(…)` and `* RENAME (…)`, which are dplyr's `across()` and `rename()`.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::common::{Column, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{
    Expr, ExprWithAlias, FunctionArg, FunctionArgExpr, FunctionArguments, RenameSelectItem, Select,
    SelectItem, TableFactor, TableWithJoins, visit_expressions, visit_expressions_mut,
};
use regex::Regex;

use super::Resolver;
use super::names::{best, column};
use crate::sql::syntax::tree::{filled, name_of, named, quoted, selection_from};

const USAGE: &str =
    "COLUMNS() takes *, * EXCLUDE (a, b), a list such as ['a', 'b'], or a regular expression";

/// A chosen column, and what `\0`, `\1` and so on stand for in an alias.
type Chosen = (Column, Vec<String>);

/// The calls of `COLUMNS` in an expression. Those in its subqueries choose among other columns.
fn calls(expr: &Expr) -> Vec<Expr> {
    let (mut found, mut inner) = (Vec::new(), Vec::new());
    let is_call = |part: &Expr| matches!(part, Expr::Function(call) if name_of(call) == "columns");
    let _ = visit_expressions(expr, |part| {
        match part {
            Expr::Subquery(subquery)
            | Expr::Exists { subquery, .. }
            | Expr::InSubquery { subquery, .. } => {
                let _ = visit_expressions(subquery, |part| {
                    inner.push(std::ptr::from_ref(part));
                    ControlFlow::<()>::Continue(())
                });
            }
            _ if is_call(part) && !inner.contains(&std::ptr::from_ref(part)) => {
                found.push(part.clone())
            }
            _ => {}
        }
        ControlFlow::<()>::Continue(())
    });
    found
}

pub(crate) fn has_columns_call(expr: &Expr) -> bool {
    !calls(expr).is_empty()
}

impl Resolver {
    pub(super) fn across(&mut self, select: &mut Select) -> Result<()> {
        let mut items = Vec::new();
        for mut item in std::mem::take(&mut select.projection) {
            let (expr, alias) = match &mut item {
                SelectItem::UnnamedExpr(expr) if has_columns_call(expr) => (expr, r"\0"),
                SelectItem::ExprWithAlias { expr, alias } if has_columns_call(expr) => {
                    (expr, alias.value.as_str())
                }
                _ => {
                    items.extend(self.renamed(item, &select.from)?);
                    continue;
                }
            };
            let copies = self.copies(expr, alias, &select.from)?;
            items.extend(copies.into_iter().map(|(copy, name)| named(copy, name)));
        }
        select.projection = items;
        if let Some(condition) = select
            .selection
            .as_mut()
            .filter(|own| has_columns_call(own))
        {
            let copies = self.copies(condition, "", &select.from)?;
            *condition = all_of(&Vec::from_iter(copies.into_iter().map(|(copy, _)| copy)))?;
        }
        Ok(())
    }

    /// The columns of an `UNPIVOT`, each by itself.
    pub(super) fn each_across(
        &mut self,
        items: &[ExprWithAlias],
        table: &TableFactor,
    ) -> Result<Vec<ExprWithAlias>> {
        let from = [TableWithJoins {
            relation: table.clone(),
            joins: Vec::new(),
        }];
        let mut each = Vec::new();
        for item in items {
            if !has_columns_call(&item.expr) {
                each.push(item.clone());
                continue;
            }
            let alias = item.alias.as_ref().map_or(r"\0", |alias| &alias.value);
            let copies = self.copies(&mut item.expr.clone(), alias, &from)?;
            each.extend(copies.into_iter().map(|(expr, name)| ExprWithAlias {
                expr,
                alias: Some(quoted(name)),
            }));
        }
        Ok(each)
    }

    /// The expression once for each column that it chooses, with its name.
    fn copies(
        &mut self,
        expr: &mut Expr,
        alias: &str,
        from: &[TableWithJoins],
    ) -> Result<Vec<(Expr, String)>> {
        let calls = calls(expr);
        if calls.iter().any(|call| *call != calls[0]) {
            return plan_err!("an expression can have only one choice of COLUMNS()");
        }
        let copy = |(chosen, groups): Chosen| {
            let mut copy = expr.clone();
            let _ = visit_expressions_mut(&mut copy, |part| {
                if *part == calls[0] {
                    *part = column(chosen.relation.as_ref(), &chosen.name);
                }
                ControlFlow::<()>::Continue(())
            });
            (copy, with_groups(alias, &groups))
        };
        Ok(self
            .chosen(&calls[0], from)?
            .into_iter()
            .map(copy)
            .collect())
    }

    fn chosen(&self, call: &Expr, from: &[TableWithJoins]) -> Result<Vec<Chosen>> {
        let argument = match call {
            Expr::Function(call)
                if let FunctionArguments::List(list) = &call.args
                    && let [FunctionArg::Unnamed(argument)] = &list.args[..] =>
            {
                argument
            }
            _ => return plan_err!("{USAGE}"),
        };
        let star = match argument {
            FunctionArgExpr::WildcardWithOptions(options) if options.opt_replace.is_none() => {
                SelectItem::Wildcard(options.clone())
            }
            FunctionArgExpr::Wildcard | FunctionArgExpr::Expr(_) => {
                SelectItem::Wildcard(Default::default())
            }
            _ => return plan_err!("{USAGE}"),
        };
        let all = self
            .columns(selection_from(star, from.to_vec())?)?
            .columns();
        let whole = |column: &Column| (column.clone(), vec![column.name.clone()]);
        let chosen = match argument {
            FunctionArgExpr::Expr(Expr::Array(list)) => {
                let own = |name: &Expr| own_name(&text_of(name)?, &all);
                let names = list.elem.iter().map(own).collect::<Result<HashSet<_>>>()?;
                Vec::from_iter(
                    all.iter()
                        .filter(|column| names.contains(column.name.as_str()))
                        .map(whole),
                )
            }
            FunctionArgExpr::Expr(pattern) => matching(&text_of(pattern)?, &all)?,
            _ => all.iter().map(whole).collect(),
        };
        // By now, the one key of a join with `USING` is a column of each table.
        let mut seen = HashSet::new();
        match chosen.iter().find(|(column, _)| !seen.insert(&column.name)) {
            Some((column, _)) => plan_err!(
                "COLUMNS() chooses a column {} of two tables; put the join in a subquery, as in FROM (SELECT * FROM a JOIN b USING (id))",
                column.name
            ),
            None if chosen.is_empty() => plan_err!("{call} chooses no column"),
            None => Ok(chosen),
        }
    }

    /// Writes out a `*` that renames columns, and gives any other item back.
    fn renamed(&self, mut item: SelectItem, from: &[TableWithJoins]) -> Result<Vec<SelectItem>> {
        let (SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options)) = &mut item
        else {
            return Ok(vec![item]);
        };
        let renames = match options.opt_rename.take() {
            None => return Ok(vec![item]),
            Some(RenameSelectItem::Single(only)) => vec![only],
            Some(RenameSelectItem::Multiple(all)) => all,
        };
        let replacements = options
            .opt_replace
            .take()
            .map_or(Vec::new(), |own| own.items);
        let all = self
            .columns(selection_from(item, from.to_vec())?)?
            .columns();
        let mut items = Vec::from_iter(
            all.iter()
                .map(|own| (column(own.relation.as_ref(), &own.name), None)),
        );
        let places = |wanted: &str| {
            let name = own_name(wanted, &all)?;
            Ok::<_, datafusion::error::DataFusionError>(Vec::from_iter(
                (0..all.len()).filter(|&at| all[at].name == name),
            ))
        };
        for replacement in replacements {
            for at in places(&replacement.column_name.value)? {
                items[at] = (replacement.expr.clone(), Some(all[at].name.clone()));
            }
        }
        for rename in renames {
            for at in places(&rename.ident.value)? {
                items[at].1 = Some(rename.alias.value.clone());
            }
        }
        let item = |(expr, name)| match name {
            Some::<String>(name) => named(expr, name),
            None => SelectItem::UnnamedExpr(expr),
        };
        Ok(items.into_iter().map(item).collect())
    }
}

fn text_of(expr: &Expr) -> Result<String> {
    match expr {
        Expr::Value(value) if let Some(text) = value.clone().into_string() => Ok(text),
        _ => plan_err!("{USAGE}"),
    }
}

fn own_name<'c>(wanted: &str, columns: &'c [Column]) -> Result<&'c str> {
    best(wanted, columns.iter().map(|column| column.name.as_str())).ok_or_else(|| {
        datafusion::common::schema_datafusion_err!(datafusion::common::SchemaError::FieldNotFound {
            field: Column::new_unqualified(wanted).into(),
            valid_fields: columns.to_vec(),
        })
    })
}

fn matching(pattern: &str, columns: &[Column]) -> Result<Vec<Chosen>> {
    let regex = Regex::new(pattern).map_err(|error| {
        plan_datafusion_err!("{pattern:?} is not a regular expression: {error}")
    })?;
    let chosen = |column: &Column| {
        let found = regex.captures(&column.name)?;
        let groups = found
            .iter()
            .skip(1)
            .map(|group| group.map_or("", |group| group.as_str()));
        let groups = [column.name.as_str()].into_iter().chain(groups);
        Some((column.clone(), groups.map(String::from).collect()))
    };
    Ok(columns.iter().filter_map(chosen).collect())
}

fn with_groups(alias: &str, groups: &[String]) -> String {
    let mut parts = alias.split('\\');
    let mut name = String::from(parts.next().unwrap_or_default());
    for part in parts {
        match part
            .get(..1)
            .and_then(|digit| groups.get(digit.parse::<usize>().ok()?))
        {
            Some(group) => name.extend([group, &part[1..]]),
            None => name.extend(["\\", part]),
        }
    }
    name
}

/// As a shallow tree, since a table may have thousands of columns.
fn all_of(conditions: &[Expr]) -> Result<Expr> {
    match conditions.split_at(conditions.len() / 2) {
        ([], rest) => rest
            .first()
            .cloned()
            .map_or_else(|| filled("true", &[]), Ok),
        (first, rest) => filled("$1 AND $2", &[all_of(first)?, all_of(rest)?]),
    }
}
