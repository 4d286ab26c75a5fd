//! Many files as one table: one schema, joined factor levels, partitions and file names.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use indexmap::IndexMap;

use super::file_cache::{ListedFile, for_each_file};
use super::hive::partitions;
use super::options::ReadOptions;
use super::table_file::{Origin, Part, ROW_NUMBER, TableFile};
use crate::convert::{JoinedLevels, metadata, text_array, widen};
use crate::{Error, Result};

/// What a table's schema is to be, where that is not just what its files give.
#[derive(Clone, Default)]
#[cfg_attr(not(feature = "datafusion"), allow(dead_code))]
pub(crate) enum TargetSchema {
    #[default]
    Inferred,
    /// What the files gave when the table was created. They must still widen to it.
    Remembered(SchemaRef),
    /// What a user declared. Values are cast to it.
    Declared(SchemaRef),
    /// As `Declared`, for some of a table's files, which may all lack a column.
    Given(SchemaRef),
}

pub(super) fn merge(
    files: Vec<ListedFile>,
    options: &ReadOptions,
    target: &TargetSchema,
) -> Result<(SchemaRef, Vec<Arc<TableFile>>)> {
    let text = options.settings()?.text_type();
    let plans = for_each_file(
        &files,
        |file| &file.opened.address,
        |file| Part::all(&file.opened, options),
    )?;
    // From here on, each of the tables that a `*` stacks is a file.
    let parts = files
        .iter()
        .zip(plans)
        .flat_map(|(file, parts)| parts.into_iter().map(|part| (file.clone(), part)));
    let (files, plans): (Vec<ListedFile>, Vec<Part>) = parts.unzip();
    let places = Vec::from_iter(
        files
            .iter()
            .map(|file| (&file.opened.address, &file.folders[..])),
    );
    let mut constants = partitions(&places, &text)?;
    for (file, constants) in files.iter().zip(&mut constants) {
        constants.extend_from_slice(&file.constants);
    }
    let mut fields = merge_fields(&files, &plans, &text)?;
    for (name, value) in constants.iter().flatten() {
        fields
            .entry(name.clone())
            .or_insert_with(|| Field::new(name, value.data_type().clone(), true).into());
    }
    if let Some(name) = &options.filename {
        if fields
            .insert(name.clone(), Field::new(name, text.clone(), true).into())
            .is_some()
        {
            return Err(Error::invalid(format_args!(
                "a column is named {name:?} already; give `filename` another name"
            )));
        }
        for (file, constants) in files.iter().zip(&mut constants) {
            constants.push((
                name.clone(),
                text_array(vec![file.opened.address.to_string()].into(), &text)?,
            ));
        }
    }
    let mut schema = match target {
        TargetSchema::Inferred => Arc::new(Schema::new(fields.into_values().collect::<Vec<_>>())),
        TargetSchema::Remembered(schema) => {
            check_still_fits(&files, &plans, schema, &text).map(|()| Arc::clone(schema))?
        }
        TargetSchema::Given(schema) => Arc::clone(schema),
        TargetSchema::Declared(schema) => match schema
            .fields()
            .iter()
            .find(|field| !fields.contains_key(field.name()) && field.name() != ROW_NUMBER)
        {
            Some(absent) => {
                return Err(Error::invalid("no file has this column").in_column(absent.name()));
            }
            None => Arc::clone(schema),
        },
    };
    let parts = files.into_iter().zip(plans).zip(&constants);
    let mut files: Vec<TableFile> = parts
        .map(|((file, plan), constants)| {
            TableFile::new(file.opened, plan, &schema, constants, options.checksum)
        })
        .collect();
    let mut rows_before: usize = 0;
    for file in &mut files {
        file.first_row = rows_before;
        rows_before = rows_before.saturating_add(file.plan.rows);
    }
    if files.len() > 1 {
        let joined = (0..schema.fields().len())
            .map(|position| join_levels(&mut files, position, &schema.fields()[position]));
        let fields = joined.collect::<Result<Vec<_>>>()?;
        if matches!(target, TargetSchema::Inferred) {
            schema = Arc::new(Schema::new(fields));
        }
    }
    Ok((schema, files.into_iter().map(Arc::new).collect()))
}

fn is_factor(field: &Field) -> bool {
    matches!(field.data_type(), DataType::Dictionary(..))
}

/// As `widen`, but two factors stay a factor, as their levels can be joined.
fn widen_column(a: &Field, b: &Field, text: &DataType) -> Option<Field> {
    if is_factor(a) && is_factor(b) {
        Some(a.clone())
    } else {
        widen(a, b, text)
    }
}

fn merge_fields(
    files: &[ListedFile],
    plans: &[Part],
    text: &DataType,
) -> Result<IndexMap<String, FieldRef>> {
    // Each field, and the file that last decided its type.
    let mut merged: IndexMap<String, (FieldRef, usize)> = IndexMap::new();
    for (file, plan) in plans.iter().enumerate() {
        for own in plan.columns.iter().map(|column| &column.field) {
            match merged.get_mut(own.name()) {
                None => drop(merged.insert(own.name().clone(), (Arc::clone(own), file))),
                Some((field, _)) if field == own => {}
                Some((field, decider)) => {
                    let wider = widen_column(field, own, text).ok_or_else(|| {
                        let (other, its_type) =
                            (&files[*decider].opened.address, field.data_type());
                        let message = match own.data_type() {
                            same if same == its_type => {
                                format!("its extension type or its CRS is not that in {other}")
                            }
                            own => format!(
                                "its type {own} does not combine with {its_type} in {other}"
                            ),
                        };
                        Error::conversion(message)
                            .in_column(own.name())
                            .in_file(&files[file].opened.address)
                    })?;
                    *decider = if wider.data_type() == field.data_type() {
                        *decider
                    } else {
                        file
                    };
                    *field = wider.into();
                }
            }
        }
    }
    Ok(merged
        .into_iter()
        .map(|(name, (field, _))| (name, field))
        .collect())
}

fn check_still_fits(
    files: &[ListedFile],
    plans: &[Part],
    schema: &Schema,
    text: &DataType,
) -> Result<()> {
    let known: std::collections::HashMap<_, _> = schema
        .fields()
        .iter()
        .map(|field| (field.name(), field))
        .collect();
    for (file, plan) in files.iter().zip(plans) {
        for own in plan.columns.iter().map(|column| &column.field) {
            let fits = |field: &&FieldRef| {
                field.data_type() == own.data_type()
                    || widen_column(field, own, text)
                        .is_some_and(|wider| wider.data_type() == field.data_type())
            };
            if known.get(own.name()).is_none_or(|field| !fits(field)) {
                let message = "it is new or has changed type since the table was created; create the table again";
                return Err(Error::conversion(message)
                    .in_column(own.name())
                    .in_file(&file.opened.address));
            }
        }
    }
    Ok(())
}

/// Gives every file's batches of a factor one dictionary, and returns the field that describes it.
fn join_levels(files: &mut [TableFile], position: usize, field: &FieldRef) -> Result<FieldRef> {
    let DataType::Dictionary(key, value) = field.data_type() else {
        return Ok(Arc::clone(field));
    };
    let is_joinable = |file: &TableFile| match (&file.origins[position], file.column(position)) {
        (_, Some(own)) => {
            is_factor(&own.field)
                || matches!(own.field.data_type(), DataType::Boolean | DataType::Null)
        }
        (origin, None) => matches!(origin, Origin::Missing),
    };
    if (&**key, &**value) != (&DataType::Int32, &DataType::Utf8) || !files.iter().all(is_joinable) {
        return Ok(Arc::clone(field));
    }
    let read = |file: &TableFile| match file.column(position) {
        None => Ok(None),
        Some(column) => file.opened.using(|| {
            let levels = column
                .decoder
                .levels(file.opened.tree(), &mut file.opened.lookups()?);
            Ok(levels?.map(|levels| {
                (
                    levels.labels().clone(),
                    column.field.dict_is_ordered() == Some(true),
                )
            }))
        }),
    };
    let levels = match for_each_file(files, |file| &file.opened.address, read) {
        Ok(levels) => levels,
        // Levels that cannot be converted fail only the queries that read them.
        Err(error) if error.kind() == crate::ErrorKind::Conversion => return Ok(Arc::clone(field)),
        Err(error) => return Err(error),
    };
    let joined = Arc::new(JoinedLevels::new(
        &levels
            .iter()
            .map(|own| own.as_ref().map(|(labels, _)| labels))
            .collect::<Vec<_>>(),
    )?);
    for (number, file) in files.iter_mut().enumerate() {
        file.origins[position] = match file.origins[position] {
            Origin::Column(own) => Origin::Factor(own, Arc::clone(&joined), number),
            _ => Origin::MissingFactor(Arc::clone(&joined)),
        };
    }
    let ordered = levels
        .iter()
        .flatten()
        .all(|(labels, ordered)| *ordered && labels == joined.labels());
    let mut described = field.as_ref().clone().with_dict_is_ordered(ordered);
    metadata::set_levels(&mut described, joined.labels().iter(), ordered);
    if !ordered && metadata::has_class(field, "ordered") {
        described
            .metadata_mut()
            .insert(metadata::CLASS.into(), r#"["factor"]"#.into());
    }
    Ok(described.into())
}
