//! The tables that `ATTACH` makes of a file or a folder.

use indexmap::IndexMap;

use super::file_cache::FoundFile;
use super::options::ReadOptions;
use super::session::Session;
use crate::convert::{attached_tables, make_unique};
use crate::formats::without_extension;
use crate::storage::Location;
use crate::{Error, Result};

/// Where an attached table is.
#[derive(Clone)]
pub(crate) struct Attached {
    pub locations: Vec<Location>,
    pub object: String,
}

impl Session {
    /// An object that several workspaces of a folder have is one table. Any other file is a table by its own name.
    pub(crate) fn attach(
        &self,
        location: &Location,
        options: &ReadOptions,
    ) -> Result<IndexMap<String, Attached>> {
        let look = |file: FoundFile| {
            let inside = file.opened.clone().and_then(|opened| {
                opened.using(|| {
                    let (cursor, own) =
                        (&mut opened.lookups()?, options.for_table(&opened.address)?);
                    Ok((
                        attached_tables(opened.select(options, cursor)?, &own, cursor)?,
                        opened.reader.is_workspace(),
                    ))
                })
            });
            (file.address.into_location(), file.name, inside)
        };
        let files = self.install(|| self.files.find_all(location, options, look))?;
        if let [(_, None, inside)] = &files[..]
            && inside.clone()?.0.is_none()
        {
            return Err(Error::invalid(
                "this is one object, not a workspace or a list of them; query it by its name",
            )
            .in_file(location));
        }
        let are_all_several = files
            .iter()
            .all(|(_, _, inside)| matches!(inside, Ok((Some(_), _))));
        let mut tables: IndexMap<String, Attached> = IndexMap::new();
        for (file, _, inside) in &files {
            let Ok((Some(objects), is_workspace)) = inside else {
                continue;
            };
            for (name, object) in objects.iter().filter(|_| are_all_several || *is_workspace) {
                let table = tables.entry(name.clone()).or_insert_with(|| Attached {
                    locations: Vec::new(),
                    object: object.clone(),
                });
                table.locations.push(file.clone());
            }
        }
        // Through the folder itself, a table has its partitions, and sees files that are added later.
        let is_all_r = || super::RFile::list(location).is_ok_and(|all| all.len() == files.len());
        let is_whole = files.iter().any(|(_, name, _)| name.is_none()) || is_all_r();
        for table in tables
            .values_mut()
            .filter(|table| is_whole && table.locations.len() == files.len())
        {
            table.locations = vec![location.clone()];
        }

        let named = Vec::from_iter(files.iter().filter_map(|(file, name, inside)| {
            Some((file, without_extension(name.as_ref()?).0, inside))
        }));
        let last_step = |stem: &str| stem.rsplit('/').next().unwrap_or_default().to_owned();
        let mut counts: IndexMap<String, usize> = IndexMap::new();
        named
            .iter()
            .for_each(|(_, stem, _)| *counts.entry(last_step(stem)).or_default() += 1);
        let mut own = Vec::new();
        for (file, stem, inside) in named {
            let name = if counts[&last_step(stem)] == 1 {
                last_step(stem)
            } else {
                stem.replace('/', "_")
            };
            let at = |object: &str| Attached {
                locations: vec![file.clone()],
                object: object.into(),
            };
            match inside {
                Ok((Some(objects), true))
                    if name.is_empty() || objects.iter().any(|(object, _)| *object == name) => {}
                Ok((Some(objects), false)) if !are_all_several => {
                    own.push((name.clone(), at(&options.object)));
                    own.extend(
                        objects
                            .iter()
                            .map(|(part, object)| (format!("{name}_{part}"), at(object))),
                    );
                }
                _ => own.push((name, at(&options.object))),
            }
        }
        let (names, all): (Vec<_>, Vec<_>) = tables.into_iter().chain(own).unzip();
        Ok(make_unique(names).into_iter().zip(all).collect())
    }
}
