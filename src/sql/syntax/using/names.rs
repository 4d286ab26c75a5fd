//! Writes out what `*` and the bare name of a key stand for.

use std::ops::ControlFlow;

use datafusion::common::{not_impl_err, plan_err};
use datafusion::error::Result;
use datafusion::sql::planner::IdentNormalizer;
use datafusion::sql::sqlparser::ast::{
    ExcludeSelectItem, Expr, Ident, OrderBy, Query, Select, SelectItem, VisitMut, VisitorMut,
    WildcardAdditionalOptions,
};

use crate::sql::syntax::tuples;

/// A column of a `FROM` clause.
#[derive(Clone)]
pub(super) struct Visible {
    pub name: String,
    pub value: Expr,
    /// Whether it stands for the keys of several tables.
    pub is_key: bool,
}

impl Visible {
    fn selected(&self) -> SelectItem {
        match &self.value {
            column @ (Expr::Identifier(_) | Expr::CompoundIdentifier(_)) => {
                SelectItem::UnnamedExpr(column.clone())
            }
            value => named(value.clone(), &self.name),
        }
    }
}

fn named(expr: Expr, name: &str) -> SelectItem {
    SelectItem::ExprWithAlias {
        expr,
        alias: Ident::with_quote('"', name),
    }
}

/// The key that an expression is the name of. A name that some other column has too stays ambiguous.
fn key<'c>(
    expr: &Expr,
    columns: &'c [Visible],
    normalizer: &IdentNormalizer,
) -> Option<&'c Visible> {
    let steps = match expr {
        Expr::Identifier(name) => std::slice::from_ref(name),
        Expr::CompoundIdentifier(steps) => steps,
        _ => return None,
    };
    let name =
        Vec::from_iter(steps.iter().map(|step| normalizer.normalize(step.clone()))).join(".");
    let mut found = columns.iter().filter(|column| column.name == name);
    found
        .next()
        .filter(|column| column.is_key && found.next().is_none())
}

/// It leaves subqueries alone, where a name is first of all that of their own tables.
pub(super) fn replace_keys(
    node: &mut impl VisitMut,
    columns: &[Visible],
    normalizer: &IdentNormalizer,
) {
    struct Keys<'a> {
        columns: &'a [Visible],
        normalizer: &'a IdentNormalizer,
        depth: usize,
    }

    impl VisitorMut for Keys<'_> {
        type Break = ();

        fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<()> {
            self.depth += usize::from(!tuples::is_own(query));
            ControlFlow::Continue(())
        }

        fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<()> {
            self.depth -= usize::from(!tuples::is_own(query));
            ControlFlow::Continue(())
        }

        fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
            if let Some(key) = key(expr, self.columns, self.normalizer).filter(|_| self.depth == 0)
            {
                *expr = key.value.clone();
            }
            ControlFlow::Continue(())
        }
    }

    let _ = node.visit(&mut Keys {
        columns,
        normalizer,
        depth: 0,
    });
}

pub(super) fn write_out(
    select: &mut Select,
    order: Option<&mut OrderBy>,
    columns: &[Visible],
    normalizer: &IdentNormalizer,
) -> Result<()> {
    for mut item in std::mem::take(&mut select.projection) {
        if let SelectItem::UnnamedExpr(expr) = &item
            && let Some(key) = key(expr, columns, normalizer)
        {
            select.projection.push(key.selected());
            continue;
        }
        replace_keys(&mut item, columns, normalizer);
        match item {
            SelectItem::Wildcard(options) => select
                .projection
                .extend(all_columns(&options, columns, normalizer)?),
            other => select.projection.push(other),
        }
    }
    // The joins' own conditions have been written out, each with the keys that were merged before it.
    let (from, projection) = (
        std::mem::take(&mut select.from),
        std::mem::take(&mut select.projection),
    );
    replace_keys(select, columns, normalizer);
    (select.from, select.projection) = (from, projection);

    // In ORDER BY, the name of a result comes before that of an input.
    let is_result = |column: &Visible| {
        let names = |item: &SelectItem| matches!(item, SelectItem::ExprWithAlias { alias, .. } if normalizer.normalize(alias.clone()) == column.name);
        select.projection.iter().any(names)
    };
    let inputs = Vec::from_iter(
        columns
            .iter()
            .filter(|column| !column.is_key || !is_result(column))
            .cloned(),
    );
    order
        .into_iter()
        .for_each(|order| replace_keys(order, &inputs, normalizer));
    Ok(())
}

fn all_columns(
    options: &WildcardAdditionalOptions,
    columns: &[Visible],
    normalizer: &IdentNormalizer,
) -> Result<Vec<SelectItem>> {
    if options.opt_ilike.is_some() || options.opt_rename.is_some() {
        return not_impl_err!("ILIKE and RENAME after * are not supported");
    }
    let excluded = options.opt_exclude.iter().flat_map(|names| match names {
        ExcludeSelectItem::Single(name) => std::slice::from_ref(name),
        ExcludeSelectItem::Multiple(names) => names,
    });
    let excepted = options.opt_except.iter().flat_map(|names| {
        [&names.first_element]
            .into_iter()
            .chain(&names.additional_elements)
    });
    let left_out = excluded
        .filter_map(|name| name.0.last()?.as_ident())
        .chain(excepted);
    let left_out = Vec::from_iter(left_out.map(|name| normalizer.normalize(name.clone())));
    if let Some(name) = left_out
        .iter()
        .find(|name| columns.iter().all(|column| column.name != **name))
    {
        return plan_err!("no column is named {name}, so it cannot be left out");
    }
    let item = |column: &Visible| {
        let mut replacements = options.opt_replace.iter().flat_map(|list| &list.items);
        match replacements
            .find(|item| normalizer.normalize(item.column_name.clone()) == column.name)
        {
            Some(item) => named(item.expr.clone(), &column.name),
            None => column.selected(),
        }
    };
    Ok(columns
        .iter()
        .filter(|column| !left_out.contains(&column.name))
        .map(item)
        .collect())
}
