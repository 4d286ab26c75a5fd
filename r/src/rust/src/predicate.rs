//! A filter that the R half has translated, and the rows that it leaves.

use arrow_schema::TimeUnit;
use qdata::{Comparison, Literal, Predicate, RType};
use savvy::{ListSexp, RealSexp, Sexp, StringSexp, savvy};

use crate::conditions::{Failure, Result, entry};
use crate::sexp::Held;
use crate::table::table_of;
use crate::worker::run;

fn member(node: &ListSexp, name: &str) -> Result<Sexp> {
    node.get(name)
        .ok_or_else(|| Failure::invalid(format!("a filter lacks its {name}")))
}

fn text(node: &ListSexp, name: &str) -> Result<&'static str> {
    Ok(<&str>::try_from(member(node, name)?)?)
}

fn literals(node: &ListSexp) -> Result<Vec<Literal>> {
    let (values, kind) = (member(node, "values")?, text(node, "type")?);
    if kind == "text" {
        return Ok(StringSexp::try_from(values)?
            .iter()
            .map(Literal::from)
            .collect());
    }
    let literal = |&value: &f64| match kind {
        "logical" => (value != 0.0).into(),
        "date" => Literal::date(value as i32),
        "time" => Literal::timestamp(value as i64, TimeUnit::Second),
        _ => value.into(),
    };
    Ok(RealSexp::try_from(values)?.iter().map(literal).collect())
}

fn predicate(node: Sexp) -> Result<Predicate> {
    let node = ListSexp::try_from(node)?;
    let parts = || {
        ListSexp::try_from(member(&node, "parts")?)?
            .values_iter()
            .map(predicate)
            .collect::<Result<Vec<_>>>()
    };
    let compare = |comparison| {
        let column = text(&node, "column")?;
        Ok(Predicate::all(literals(&node)?.into_iter().map(|value| {
            Predicate::compare(column, comparison, value)
        })))
    };
    match text(&node, "test")? {
        "all" => parts().map(Predicate::all),
        "any" => parts().map(Predicate::any),
        "missing" => text(&node, "column").map(Predicate::is_null),
        "present" => text(&node, "column").map(Predicate::is_not_null),
        "in" => Ok(Predicate::is_in(text(&node, "column")?, literals(&node)?)),
        "starts" => Ok(Predicate::starts_with(
            text(&node, "column")?,
            text(&node, "values")?,
        )),
        "!=" => compare(Comparison::NotEq),
        "<" => compare(Comparison::Lt),
        "<=" => compare(Comparison::LtEq),
        ">" => compare(Comparison::Gt),
        ">=" => compare(Comparison::GtEq),
        _ => Ok(Predicate::unknown()),
    }
}

/// The first and the last row, from 1, of each range that partitions and indexes do not rule out.
#[savvy]
fn prune(handle: Sexp, filter: Sexp, progress: Sexp) -> savvy::Result<Sexp> {
    entry(|| {
        let scan = table_of(handle)?.scan().with_pruning(predicate(filter)?);
        let selection = run(&progress, move || scan.selection())?;
        Held::named_list(&["first", "last"], |name| {
            let ends = selection.ranges().iter().map(|rows| if name == "first" { rows.start + 1 } else { rows.end } as f64);
            Held::numbers(RType::Real, &Vec::from_iter(ends))
        })
    })
}
