//! From a file's object and the options to the tables that they stand for.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array, UInt32Array};
use arrow_schema::Field;

use super::bundle::{FIRST_STEPS, bundle_of};
use super::classes::is_table;
use super::offer::{check_cells, not_one_table};
use super::one::plan_one;
use super::plan::{Layout, TableOptions, TablePlan};
use crate::Result;
use crate::convert::to_arrow::{Column, Cursors, Decoder, text_array};
use crate::model::{Cursor, Kind, Match, Node, Tree, element_names, element_steps, resolve_all};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

/// The table that the `object` path names or, if it has a `*`, the tables to stack.
pub(crate) fn plan_tables(
    root: Node<'_>,
    is_workspace: bool,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<TablePlan>> {
    let (mut matches, dead_ends) =
        match resolve_all(root, &options.path, options.settings.charset, cursor) {
            Ok(resolved) => resolved,
            Err(error) => return members_of_bundles(root, options, cursor)?.ok_or(error),
        };
    if !matches[0].elements.is_empty() {
        return stack_objects(matches, dead_ends, options, cursor);
    }
    let is_workspace = is_workspace && matches[0].node.id == root.id;
    if is_workspace && let Some(only) = only_table(root, options, cursor)? {
        return Ok(vec![plan_match(&only, options, cursor)?]);
    }
    let found = matches.swap_remove(0);
    let mut table = plan_match(&found, options, cursor)?;
    if options.layout == Layout::Long {
        check_cells(&mut table, found.node, is_workspace, options, cursor)?;
    }
    Ok(vec![table])
}

/// The tables of a path that leads to an experiment or a graph, or to several, and ends with one of their own.
fn members_of_bundles(
    root: Node<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<Vec<TablePlan>>> {
    let steps = Vec::from_iter(options.path.split('/').filter(|step| !step.is_empty()));
    for split in (0..steps.len()).filter(|&split| FIRST_STEPS.contains(&steps[split])) {
        let Ok((matches, mut skipped)) = resolve_all(
            root,
            &steps[..split].join("/"),
            options.settings.charset,
            cursor,
        ) else {
            continue;
        };
        let (wanted, mut tables, mut failure) = (steps[split..].join("/"), Vec::new(), None);
        for found in matches {
            let (object, own) = (
                found.node.classed(cursor)?,
                TableOptions {
                    path: found.path.clone(),
                    ..options.clone()
                },
            );
            let members = bundle_of(&object)
                .map(|bundle| bundle.members(&object, &own, cursor))
                .transpose()?;
            match members
                .iter()
                .flatten()
                .find(|member| member.path == wanted)
            {
                Some(member) => tables.push(((member.plan)(options, cursor)?, found)),
                None if members.is_some() && failure.is_none() => {
                    failure = Some(
                        not_one_table(&object, &own, cursor)?
                            .in_part(&format!("there is no {wanted:?}")),
                    );
                    skipped.push(found.path);
                }
                None => skipped.push(found.path),
            }
        }
        match failure {
            _ if !tables.is_empty() => return stack(tables, skipped, options).map(Some),
            Some(failure) => return Err(failure),
            None => {}
        }
    }
    Ok(None)
}

fn plan_match(found: &Match<'_>, options: &TableOptions, cursor: &mut Cursor) -> Result<TablePlan> {
    plan_object(
        found.node,
        &TableOptions {
            path: found.path.clone(),
            ..options.clone()
        },
        cursor,
    )
}

/// The one object of a workspace, if that stands for the workspace.
fn only_table<'t>(
    workspace: Node<'t>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<Match<'t>>> {
    let names = element_names(workspace, options.settings.charset, cursor)?;
    let Ok([(position, path)]) = <[_; 1]>::try_from(element_steps(workspace, &names)) else {
        return Ok(None);
    };
    let node = workspace.element(position);
    let is_wanted = options.layout == Layout::Wide || is_table(&node.classed(cursor)?);
    Ok(is_wanted.then_some(Match {
        node,
        path,
        elements: Vec::new(),
    }))
}

/// One object as a table. `options.path` leads to it.
pub(crate) fn plan_object(
    node: Node<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<TablePlan> {
    let object = node.classed(cursor)?;
    match plan_one(&object, options, cursor)? {
        Some(table) => Ok(table),
        None => Err(not_one_table(&object, options, cursor)?),
    }
}

/// If any of the objects is a table by its class, those are stacked. Otherwise all that can be tables are.
fn stack_objects(
    matches: Vec<Match<'_>>,
    mut skipped: Vec<String>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<TablePlan>> {
    let objects = matches
        .iter()
        .map(|found| found.node.classed(cursor))
        .collect::<Result<Vec<_>>>()?;
    let (has_tables, mut tables) = (objects.iter().any(is_table), Vec::new());
    for (found, object) in matches
        .iter()
        .zip(&objects)
        .filter(|(_, object)| object.kind() != Kind::Null)
    {
        let own = TableOptions {
            path: found.path.clone(),
            ..options.clone()
        };
        match if has_tables && !is_table(object) {
            None
        } else {
            plan_one(object, &own, cursor)?
        } {
            Some(table) => tables.push((table, found.clone())),
            None => skipped.push(found.path.clone()),
        }
    }
    match tables.is_empty() {
        true => plan_match(&matches[0], options, cursor).map(|table| vec![table]),
        false => stack(tables, skipped, options),
    }
}

/// Gives each table a first column for each `*` of its path.
fn stack(
    tables: Vec<(TablePlan, Match<'_>)>,
    skipped: Vec<String>,
    options: &TableOptions,
) -> Result<Vec<TablePlan>> {
    if !skipped.is_empty() {
        let message = format!(
            "{:?} finds no table in {} of the elements, which are left out, such as {}",
            options.path,
            skipped.len(),
            skipped[..skipped.len().min(5)].join(", ")
        );
        warn(Warning::new(WarningKind::LeftOut, message).in_file(options.request.name()));
    }
    let is_named = |star: usize| {
        tables.iter().any(|(_, found)| {
            found
                .elements
                .get(star)
                .is_some_and(|(_, name)| name.is_some())
        })
    };
    let are_named: Vec<bool> = (0..tables[0].1.elements.len()).map(is_named).collect();
    let with_elements = |(mut table, found): (TablePlan, Match<'_>)| {
        let element = |((position, name), &is_named): (&(usize, Option<String>), &bool)| {
            let value: ArrayRef = match is_named {
                true => text_array(
                    vec![name.clone().unwrap_or_else(|| (position + 1).to_string())].into(),
                    &options.settings.text_type(),
                )?,
                false => Arc::new(Int32Array::from(vec![*position as i32 + 1])),
            };
            Ok(Column::new(
                Field::new("element", value.data_type().clone(), true),
                table.rows,
                Constant(value),
            ))
        };
        let elements = found
            .elements
            .iter()
            .zip(&are_named)
            .map(element)
            .collect::<Result<Vec<_>>>()?;
        table.columns.splice(..0, elements);
        Ok(table.with_unique_names())
    };
    tables.into_iter().map(with_elements).collect()
}

/// The one value of an array, in every row.
struct Constant(ArrayRef);

impl Decoder for Constant {
    fn decode(&self, _: &Tree, rows: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        Ok(arrow_select::take::take(
            &self.0,
            &UInt32Array::from_value(0, rows.len()),
            None,
        )?)
    }
}
