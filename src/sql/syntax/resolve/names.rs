//! What a name in an expression stands for. It matches exactly if it can, and else without regard to case, where only one fits.

use std::ops::ControlFlow;

use arrow_schema::{DataType, FieldRef};
use datafusion::common::{DFSchemaRef, TableReference};
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, ObjectName, SelectItem, SelectItemQualifiedWildcardKind, visit_expressions,
};

use crate::convert::make_unique;
use crate::sql::syntax::tree::{filled, named, quoted, text};

/// An alias of one of these cannot stand for its expression, which would give another value there.
const VOLATILE: [&str; 3] = ["random", "rand", "uuid"];

/// What the expressions of one `SELECT` can name.
#[derive(Clone, Default)]
pub(super) struct Scope {
    columns: Vec<(Option<TableReference>, FieldRef)>,
    /// Whether some table's columns could not be learned.
    pub is_incomplete: bool,
    /// The alias of each `unnest` that has become a column of another table, with that table and column.
    pub unnested: Vec<(String, TableReference, String)>,
    aliases: Vec<(String, Expr)>,
    pub keeps_aliases: bool,
}

/// The one that has this name exactly, or else the only one that has it in other letters.
pub(super) fn best<'a>(
    wanted: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Option<&'a str> {
    let lower = wanted.to_lowercase();
    let mut alike = names.clone().filter(|name| name.to_lowercase() == lower);
    let mut names = names;
    names.find(|name| *name == wanted).or_else(|| {
        alike
            .next()
            .filter(|first| alike.all(|other| other == *first))
    })
}

/// `sales` for `data/sales.csv.gz`.
fn stem(table: &str) -> &str {
    let name = table
        .trim_end_matches('/')
        .rsplit(['/', '\\'])
        .next()
        .unwrap_or(table);
    let name = crate::formats::without_extension(name);
    if name.1 {
        name.0
    } else {
        name.0.rsplit_once('.').map_or(name.0, |(stem, _)| stem)
    }
}

pub(super) fn column(table: Option<&TableReference>, name: &str) -> Expr {
    match table {
        Some(table) => Expr::CompoundIdentifier(
            table
                .to_vec()
                .into_iter()
                .chain([name.into()])
                .map(quoted)
                .collect(),
        ),
        None => Expr::Identifier(quoted(name)),
    }
}

impl Scope {
    pub fn of(schemas: &[DFSchemaRef]) -> Self {
        let columns = schemas.iter().flat_map(|schema| {
            schema
                .iter()
                .map(|(table, field)| (table.cloned(), FieldRef::clone(field)))
        });
        Self {
            columns: columns.collect(),
            ..Self::default()
        }
    }

    pub fn add_alias(&mut self, alias: &Ident, expr: &Expr) {
        let is_volatile = |part: &Expr| match part {
            Expr::Function(call)
                if VOLATILE.contains(&call.name.to_string().to_lowercase().as_str()) =>
            {
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        };
        if visit_expressions(expr, is_volatile).is_continue() {
            self.aliases.push((alias.value.clone(), expr.clone()));
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.columns.iter().map(|(_, field)| field.name().as_str())
    }

    fn own<'a>(&'a self, table: &'a TableReference) -> impl Iterator<Item = &'a str> + Clone {
        self.columns
            .iter()
            .filter(move |(own, _)| own.as_ref() == Some(table))
            .map(|(_, field)| field.name().as_str())
    }

    fn table(&self, wanted: &str, is_exact: bool) -> Option<&TableReference> {
        let tables = self.columns.iter().filter_map(|(table, _)| table.as_ref());
        // On a cluster, a file's name is in two parts.
        let by_stem = || {
            let mut found = tables
                .clone()
                .filter(|table| stem(&table.to_string()).to_lowercase() == wanted.to_lowercase());
            found
                .next()
                .filter(|first| found.all(|other| other == *first))
        };
        let name = best(wanted, tables.clone().map(TableReference::table))
            .filter(|name| !is_exact || *name == wanted);
        tables
            .clone()
            .find(|table| Some(table.table()) == name)
            .or_else(|| by_stem().filter(|_| !is_exact))
    }

    /// The column that these parts of a name stand for, with any fields of a struct after it.
    fn find(&self, parts: &[Ident], is_exact: bool) -> Option<Expr> {
        let dotted = |parts: &[Ident]| {
            Vec::from_iter(parts.iter().map(|part| part.value.as_str())).join(".")
        };
        let among = |table: Option<&TableReference>, parts: &[Ident]| {
            let names: Vec<&str> =
                table.map_or_else(|| self.names().collect(), |table| self.own(table).collect());
            (1..=parts.len()).rev().find_map(|len| {
                let wanted = dotted(&parts[..len]);
                let name = best(&wanted, names.iter().copied())
                    .filter(|name| !is_exact || *name == wanted)?;
                parts[len..]
                    .iter()
                    .try_fold(column(table, name), |owner, field| {
                        filled("get_field($1, $2)", &[owner, text(&field.value)]).ok()
                    })
            })
        };
        let [first, rest @ ..] = parts else {
            return None;
        };
        let unnested = self
            .unnested
            .iter()
            .find(|(alias, ..)| alias.eq_ignore_ascii_case(&first.value))
            .map(|(_, table, _)| table);
        let qualified = unnested
            .or(self.table(&first.value, is_exact))
            .and_then(|table| among(Some(table), rest));
        qualified.or_else(|| among(None, parts))
    }

    fn alias(&self, parts: &[Ident], is_exact: bool) -> Option<Expr> {
        let [wanted] = parts else { return None };
        let name = best(
            &wanted.value,
            self.aliases.iter().map(|(name, _)| name.as_str()),
        )
        .filter(|name| !is_exact || *name == wanted.value)?;
        let (_, expr) = self.aliases.iter().find(|(own, _)| own == name)?;
        Some(if self.keeps_aliases {
            column(None, name)
        } else {
            Expr::Nested(expr.clone().into())
        })
    }

    /// `outer` has the scopes around this one, the outermost first.
    pub fn resolve(&self, expr: &mut Expr, outer: &[Scope]) {
        let parts = match expr {
            Expr::Identifier(name) => std::slice::from_ref(name),
            Expr::CompoundIdentifier(parts) => parts,
            _ => return,
        };
        let scopes = || std::iter::once(self).chain(outer.iter().rev());
        // A column that is not known could be the one that is meant.
        let known = || {
            scopes().scan(false, |is_past, scope| {
                (!std::mem::replace(is_past, scope.is_incomplete)).then_some(scope)
            })
        };
        let is_sure = scopes().all(|scope| !scope.is_incomplete);
        let find = |is_exact| {
            let alias = || self.alias(parts, is_exact).filter(|_| is_sure);
            let first = alias().filter(|_| self.keeps_aliases);
            first
                .or_else(|| known().find_map(|scope| scope.find(parts, is_exact)))
                .or_else(alias)
        };
        if let Some(found) = find(true).or_else(|| find(false).filter(|_| is_sure)) {
            *expr = found;
        }
    }

    /// Writes out `u.*` where `u` is a struct, or is a table whose columns the planner would not give rightly.
    pub fn expand_wildcards(&self, items: &mut Vec<SelectItem>) {
        let expand = |mut item: SelectItem| {
            if let SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(name),
                options,
            ) = &mut item
                && let Some(parts) = name
                    .0
                    .iter()
                    .map(|part| part.as_ident().cloned())
                    .collect::<Option<Vec<_>>>()
            {
                let table = self
                    .table(&parts[0].value, false)
                    .filter(|_| parts.len() == 1);
                if options.to_string().is_empty()
                    && let Some(columns) = self.written_out(&parts, table)
                {
                    return columns;
                }
                table.into_iter().for_each(|table| {
                    *name = ObjectName::from(Vec::from_iter(table.to_vec().into_iter().map(quoted)))
                });
            }
            vec![item]
        };
        *items = std::mem::take(items).into_iter().flat_map(expand).collect();
    }

    fn written_out(
        &self,
        parts: &[Ident],
        table: Option<&TableReference>,
    ) -> Option<Vec<SelectItem>> {
        let is_unnested = |table: &TableReference, name: &str| {
            self.unnested
                .iter()
                .any(|(_, owner, column)| owner == table && column == name)
        };
        if let Some(table) = table {
            let columns = self
                .own(table)
                .filter(|name| !is_unnested(table, name))
                .map(|name| SelectItem::UnnamedExpr(column(Some(table), name)));
            return self
                .own(table)
                .any(|name| is_unnested(table, name))
                .then(|| columns.collect());
        }
        let last = &parts.last()?.value;
        let unnested = self
            .unnested
            .iter()
            .find(|(alias, ..)| alias == last && parts.len() == 1);
        let name = best(unnested.map_or(last, |(_, _, name)| name), self.names())?;
        let owner = unnested
            .map(|(_, table, _)| table)
            .or(self.table(&parts[0].value, false));
        let (_, field) = self.columns.iter().find(|(table, field)| {
            field.name() == name && owner.is_none_or(|owner| table.as_ref() == Some(owner))
        })?;
        match field.data_type() {
            DataType::Struct(fields) if unnested.is_none_or(|(alias, _, name)| alias == name) => {
                let item = |field: &FieldRef| {
                    Some(named(
                        filled(
                            "get_field($1, $2)",
                            &[column(owner, name), text(field.name())],
                        )
                        .ok()?,
                        field.name(),
                    ))
                };
                fields.iter().map(item).collect()
            }
            _ => unnested.map(|_| vec![SelectItem::UnnamedExpr(column(owner, name))]),
        }
    }

    /// Names each computed column as it was written, and gives a repeated name a suffix, as in `id_2`.
    pub fn make_names_unique(&self, items: &mut [SelectItem]) {
        let has_all = items.iter().any(|item| {
            matches!(
                item,
                SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..)
            )
        });
        let mut taken = Vec::from_iter(self.names().filter(|_| has_all).map(String::from));
        let skipped = taken.len();
        let mut own = Vec::new();
        for item in items {
            let (name, expr) = match &*item {
                SelectItem::ExprWithAlias { expr, alias } => (alias.value.clone(), expr.clone()),
                SelectItem::UnnamedExpr(expr @ Expr::Identifier(name)) => {
                    (name.value.clone(), expr.clone())
                }
                SelectItem::UnnamedExpr(expr @ Expr::CompoundIdentifier(parts)) => {
                    (parts[parts.len() - 1].value.clone(), expr.clone())
                }
                SelectItem::UnnamedExpr(expr) => (expr.to_string().replace('"', ""), expr.clone()),
                _ => continue,
            };
            taken.push(name);
            own.push((item, expr));
        }
        for ((item, expr), name) in own
            .into_iter()
            .zip(make_unique(taken).into_iter().skip(skipped))
        {
            *item = named(expr, name);
        }
    }
}
