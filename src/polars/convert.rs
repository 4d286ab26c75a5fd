//! Arrays between arrow-rs and polars, through the C data interface, which copies nothing.

use std::mem::transmute;

use arrow_array::cast::AsArray;
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use arrow_array::types::Int32Type;
use arrow_array::{
    Array, ArrayRef, ListArray, RecordBatch, StructArray, UInt32Array, make_array, new_empty_array,
};
use arrow_schema::{
    ArrowError, DataType as ArrowType, Field as ArrowField, FieldRef, IntervalUnit,
};
use polars::prelude::*;
use polars_arrow::ffi;
use rayon::prelude::*;

use crate::convert::interval_parts;
use crate::util::scope::warn_once;
use crate::{Error, Warning, WarningKind};

/// Converts the batches of one column.
#[derive(Default)]
pub(super) struct ColumnConverter {
    /// The last dictionary, as a categorical with one row for each level.
    levels: Option<(ArrayRef, Series)>,
}

impl ColumnConverter {
    pub fn convert(&mut self, name: &str, array: &ArrayRef) -> PolarsResult<Series> {
        // polars would look up every row's label; looking up each level once is enough.
        let Some(factor) = array.as_dictionary_opt::<Int32Type>() else {
            return import(
                name,
                &with_polars_types(Arc::clone(array)).map_err(Error::from)?,
            );
        };
        let categorical = DataType::from_categories(Categories::global());
        if factor.values().is_empty() {
            return Ok(Series::full_null(name.into(), array.len(), &categorical));
        }
        let levels = match self
            .levels
            .take()
            .filter(|(values, _)| Arc::ptr_eq(values, factor.values()))
        {
            Some((_, levels)) => levels,
            None => import(name, factor.values().as_ref())?.cast(&categorical)?,
        };
        let keys: UInt32Array = factor.keys().unary(|key| key as u32);
        let series = levels.take(import(name, &keys)?.cast(&IDX_DTYPE)?.idx()?);
        self.levels = Some((Arc::clone(factor.values()), levels));
        series
    }
}

pub(super) fn polars_schema(schema: &arrow_schema::Schema) -> PolarsResult<Schema> {
    let field = |field: &FieldRef| {
        let empty = ColumnConverter::default()
            .convert(field.name(), &new_empty_array(field.data_type()))?;
        Ok(empty.field().into_owned())
    };
    schema.fields().iter().map(field).collect()
}

/// `converters` has one for each column.
pub(super) fn to_frame(
    batch: &RecordBatch,
    converters: &mut [ColumnConverter],
) -> PolarsResult<DataFrame> {
    let columns = converters
        .par_iter_mut()
        .zip(&batch.schema_ref().fields()[..])
        .zip(batch.columns());
    let columns = columns.map(|((converter, field), array)| {
        converter.convert(field.name(), array).map(Column::from)
    });
    DataFrame::new(batch.num_rows(), columns.collect::<PolarsResult<_>>()?)
}

/// polars takes an offset from UTC only if the tz database has a zone for it.
fn has_zone(name: &str) -> bool {
    let hours = name
        .strip_suffix(":00")
        .and_then(|hours| hours.parse::<i32>().ok());
    !name.starts_with(['+', '-']) || hours.is_some_and(|hours| (-12..=14).contains(&hours))
}

/// At any depth, polars gets the parts of an interval, and UTC for a zone that it does not have.
fn with_polars_types(array: ArrayRef) -> Result<ArrayRef, ArrowError> {
    let retyped = |field: &FieldRef, values: &ArrayRef| {
        Arc::new(ArrowField::new(
            field.name(),
            values.data_type().clone(),
            true,
        ))
    };
    Ok(match array.data_type() {
        ArrowType::Interval(IntervalUnit::MonthDayNano) => {
            Arc::new(interval_parts::split(array.as_primitive()))
        }
        ArrowType::Timestamp(unit, Some(zone)) if !has_zone(zone) => {
            let message =
                format!("polars has no time zone {zone}, so those times are shown in UTC");
            warn_once(Warning::new(WarningKind::Altered, message));
            arrow_cast::cast(&array, &ArrowType::Timestamp(*unit, Some("UTC".into())))?
        }
        ArrowType::List(_) => {
            let (item, offsets, values, nulls) = array.as_list::<i32>().clone().into_parts();
            let values = with_polars_types(values)?;
            Arc::new(ListArray::try_new(
                retyped(&item, &values),
                offsets,
                values,
                nulls,
            )?)
        }
        ArrowType::Struct(fields) => {
            let parts = array
                .as_struct()
                .columns()
                .iter()
                .cloned()
                .map(with_polars_types)
                .collect::<Result<Vec<_>, _>>()?;
            let fields = fields
                .iter()
                .zip(&parts)
                .map(|(field, part)| retyped(field, part))
                .collect();
            Arc::new(StructArray::try_new_with_length(
                fields,
                parts,
                array.nulls().cloned(),
                array.len(),
            )?)
        }
        _ => array,
    })
}

fn import(name: &str, array: &dyn Array) -> PolarsResult<Series> {
    let schema = FFI_ArrowSchema::try_from(&without_metadata(&ArrowField::new(
        name,
        array.data_type().clone(),
        true,
    )))
    .map_err(Error::from)?;
    let exported = FFI_ArrowArray::new(&array.to_data());
    // SAFETY: both crates' structs are the C data interface's, field for field, and arrow-rs has just
    // filled them from one valid array. Ownership moves with them, so each is released once.
    let (field, imported) = unsafe {
        let field =
            ffi::import_field_from_c(&transmute::<FFI_ArrowSchema, ffi::ArrowSchema>(schema))?;
        let imported = ffi::import_array_from_c(
            transmute::<FFI_ArrowArray, ffi::ArrowArray>(exported),
            field.dtype.clone(),
        )?;
        (field, imported)
    };
    Series::try_from((&field, imported))
}

/// polars would make an extension type of JSON, which few of its operations take.
fn without_metadata(field: &ArrowField) -> ArrowField {
    let data_type = match field.data_type() {
        ArrowType::List(item) => ArrowType::List(without_metadata(item).into()),
        ArrowType::FixedSizeList(item, size) => {
            ArrowType::FixedSizeList(without_metadata(item).into(), *size)
        }
        ArrowType::Struct(parts) => {
            ArrowType::Struct(parts.iter().map(|part| without_metadata(part)).collect())
        }
        other => other.clone(),
    };
    ArrowField::new(field.name(), data_type, true)
}

/// A column of one chunk as arrow-rs has it.
pub(super) fn export(series: &Series) -> PolarsResult<(ArrowField, ArrayRef)> {
    let field = series.field().to_arrow(CompatLevel::newest());
    let (schema, array) = (
        ffi::export_field_to_c(&field),
        ffi::export_array_to_c(series.rechunk().to_arrow(0, CompatLevel::newest())),
    );
    // SAFETY: as in `import`, the other way round.
    let (schema, data) = unsafe {
        let schema = transmute::<ffi::ArrowSchema, FFI_ArrowSchema>(schema);
        let data = from_ffi(transmute::<ffi::ArrowArray, FFI_ArrowArray>(array), &schema);
        (schema, data)
    };
    let array = make_array(data.map_err(Error::from)?);
    let field = ArrowField::try_from(&schema).map_err(Error::from)?;
    Ok((field.with_data_type(array.data_type().clone()), array))
}
