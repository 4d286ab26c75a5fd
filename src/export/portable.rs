//! The Arrow types that other programs read, in the place of those that they do not.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::{DataType, Field, FieldRef, IntervalUnit, Schema, TimeUnit};

use super::r_arrow;
use crate::Result;
use crate::convert::interval_parts;
use crate::convert::metadata::{self, BY_LEVEL, CLASS, COMPUTED};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Container {
    Ipc,
    Parquet,
}

/// The schema to write, with the metadata that R's arrow reads. Its factors all have one type.
pub(super) fn schema(schema: &Schema, container: Container) -> Result<Schema> {
    let column = |own: &FieldRef| match metadata::is_factor(own) {
        true => factor(own),
        false => field(own, container),
    };
    let mut portable = Schema::new_with_metadata(
        Vec::from_iter(schema.fields().iter().map(column)),
        schema.metadata().clone(),
    );
    r_arrow::describe(&mut portable)?;
    Ok(portable)
}

fn factor(own: &Field) -> Field {
    let mut factor = own.clone().with_data_type(DataType::Dictionary(
        DataType::Int32.into(),
        DataType::Utf8.into(),
    ));
    if factor.metadata_mut().remove(BY_LEVEL).is_some() {
        factor
            .metadata_mut()
            .insert(CLASS.into(), r#"["ordered","factor"]"#.into());
    }
    factor.with_dict_is_ordered(metadata::is_ordered(own))
}

fn field(own: &Field, container: Container) -> Field {
    let inner = |inner: &FieldRef| Arc::new(field(inner, container));
    let data_type = match own.data_type() {
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::List(item) | DataType::ListView(item) => DataType::List(inner(item)),
        DataType::LargeList(item) | DataType::LargeListView(item) => {
            DataType::LargeList(inner(item))
        }
        DataType::FixedSizeList(item, len) => DataType::FixedSizeList(inner(item), *len),
        DataType::Map(entries, is_sorted) => DataType::Map(inner(entries), *is_sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        DataType::Dictionary(key, labels) if labels.is_string() => {
            DataType::Dictionary(key.clone(), DataType::Utf8.into())
        }
        DataType::Dictionary(_, values) => {
            return field(
                &own.clone().with_data_type(values.as_ref().clone()),
                container,
            );
        }
        other if container == Container::Ipc => other.clone(),
        // Parquet has none of these.
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Date64 => DataType::Date32,
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            DataType::Struct(interval_parts::fields())
        }
        other => other.clone(),
    };
    let mut portable = own.clone().with_data_type(data_type);
    portable.metadata_mut().remove(COMPUTED);
    match container {
        _ if !(metadata::is_json(own) && portable.data_type().is_string()) => portable,
        Container::Ipc => metadata::mark_as_json(portable),
        // R's arrow makes no data frame of a table that has the extension type.
        Container::Parquet => metadata::mark_as_plain_json(portable),
    }
}

/// The values in the type that [`schema`] chose for their column.
pub(super) fn values(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let exact = arrow_cast::CastOptions {
        safe: false,
        ..Default::default()
    };
    Ok(match (array.data_type(), to) {
        (from, _) if from == to => Arc::clone(array),
        (DataType::Interval(_), DataType::Struct(_)) => {
            Arc::new(interval_parts::split(array.as_primitive()))
        }
        (DataType::Struct(_), DataType::Struct(fields)) => {
            let parts = array.as_struct().columns().iter().zip(fields);
            let parts = parts
                .map(|(part, field)| values(part, field.data_type()))
                .collect::<Result<_>>()?;
            Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                parts,
                array.nulls().cloned(),
                array.len(),
            )?)
        }
        _ => arrow_cast::cast_with_options(array, to, &exact)?,
    })
}
