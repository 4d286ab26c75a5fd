//! The tables that `ATTACH` makes of a workspace, a list, an archive or an experiment.

use super::bundle::{Member, bundle_of};
use super::plan::TableOptions;
use crate::convert::to_arrow::make_unique;
use crate::model::{Cursor, Kind, Node, RType, element_names, element_steps, join};
use crate::{Error, Result};

/// The name and the path of each table that `ATTACH` makes of an object. `None` unless it is several.
pub(crate) fn attached_tables(
    node: Node<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<Vec<(String, String)>>> {
    let members = |node: Node<'_>, prefix: &str, path: &str, cursor: &mut Cursor| {
        let object = node.classed(cursor)?;
        let members = bundle_of(&object)
            .map(|bundle| bundle.members(&object, options, cursor))
            .transpose()?;
        let entry = |member: &Member<'_>| {
            (
                format!("{prefix}{}", member.name()),
                join(path, &member.path),
            )
        };
        Ok::<_, Error>(members.map(|members| Vec::from_iter(members.iter().map(entry))))
    };
    let list = node.contents().unwrap_or(node);
    let tables = match members(node, "", &options.path, cursor)? {
        Some(tables) => tables,
        None if list.r_type() != RType::List || list.kind(cursor)? != Kind::List => {
            return Ok(None);
        }
        None => {
            let (names, mut tables, mut inner) = (
                element_names(list, options.settings.charset, cursor)?,
                Vec::new(),
                Vec::new(),
            );
            for (position, step) in element_steps(list, &names) {
                let name = names
                    .get(position)
                    .filter(|name| !name.is_empty())
                    .cloned()
                    .unwrap_or_else(|| (position + 1).to_string());
                let is_file = node.type_name() == crate::formats::ARCHIVE;
                let name = if is_file {
                    crate::formats::without_extension(&name).0.into()
                } else {
                    name
                };
                let path = join(&options.path, &step);
                // A malformed experiment fails the queries that name it.
                inner.extend(
                    members(list.element(position), &format!("{name}_"), &path, cursor)
                        .ok()
                        .flatten()
                        .unwrap_or_default(),
                );
                tables.push((name, path));
            }
            [tables, inner].concat()
        }
    };
    let (names, paths): (Vec<_>, Vec<_>) = tables.into_iter().unzip();
    Ok(Some(make_unique(names).into_iter().zip(paths).collect()))
}
