//! Arrow columns that become atomic vectors.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, TimeUnit};
use bytemuck::Pod;

use super::attributes::{describe, nano, text, zone_name};
use super::factor::FactorLevels;
use super::integers::Width;
use super::spill::{Spill, SpillFile};
use super::text::append_text;
use crate::mapping::metadata::{self, LEVELS, TYPE, UNITS};
use crate::mapping::{is_complex, seconds_to_ticks, ticks_per_second};
use crate::model::Flat;
use crate::object::Contents;
use crate::{Attribute, Attributes, NA_INTEGER, NA_REAL, RType, Result, View, Writable, WriteOptions, is_na_real};

/// One vector, which is stored in several parts if it is a matrix.
pub(super) struct VectorSink {
    field: Field,
    encoding: Encoding,
    parts: Vec<Spill>,
    attributes: Attributes,
    warned: bool,
}

enum Encoding {
    Logical,
    Whole(Width),
    Real,
    Decimal,
    Complex,
    Text,
    Factor(Box<FactorLevels>),
    /// Ticks of `unit`, as a double that counts `unit_seconds`.
    Seconds {
        unit: TimeUnit,
        unit_seconds: f64,
        is_instant: bool,
    },
}

/// Appends values, with `missing` for each null.
pub(super) fn push_masked<T: Pod>(out: &mut Vec<u8>, values: &[T], nulls: Option<&NullBuffer>, missing: T) {
    let start = out.len();
    out.extend_from_slice(bytemuck::cast_slice(values));
    if let Some(nulls) = nulls {
        for row in (!nulls.inner()).set_indices() {
            out[start + row * size_of::<T>()..][..size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&missing));
        }
    }
}

fn is_text(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
}

impl VectorSink {
    /// `None` if the field's type is not one of R's atomic types.
    pub fn new(
        field: &Field,
        parts: usize,
        options: &WriteOptions,
        in_list: bool,
        file: &mut SpillFile,
    ) -> Option<Self> {
        use DataType::*;
        let has_class = |class| metadata::has_class(field, class);
        let seconds =
            |unit: &TimeUnit, unit_seconds, is_instant| Encoding::Seconds { unit: *unit, unit_seconds, is_instant };
        let mut extra = None;
        let (encoding, class): (Encoding, &[&str]) = match field.data_type() {
            Null | Boolean => (Encoding::Logical, &[]),
            UInt8 => (Encoding::Whole(Width::Raw), &[]),
            Int64 | UInt64 if !options.narrow_integers || has_class("integer64") => {
                (Encoding::Whole(Width::Integer64), &["integer64"])
            }
            Int8 | Int16 | Int32 | Int64 | UInt16 | UInt32 | UInt64 => (Encoding::Whole(Width::Integer), &[]),
            Float16 | Float32 | Float64 => (Encoding::Real, &[]),
            Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..) => (Encoding::Decimal, &[]),
            Struct(_) if is_complex(field) => (Encoding::Complex, &[]),
            Utf8 | LargeUtf8 | Utf8View => (Encoding::Text, &[]),
            Dictionary(_, labels) if is_text(labels) && in_list => (Encoding::Text, &[]),
            Dictionary(_, labels) if is_text(labels) => {
                let ordered = field.dict_is_ordered() == Some(true) || has_class("ordered");
                (
                    Encoding::Factor(FactorLevels::new(metadata::strings(field, LEVELS)).into()),
                    &["ordered", "factor"][usize::from(!ordered)..],
                )
            }
            Date32 | Date64 if field.metadata().get(TYPE).is_some_and(|name| name == "integer") => {
                (Encoding::Whole(Width::Integer), &["Date"])
            }
            Date32 | Date64 => (Encoding::Whole(Width::Double), &["Date"]),
            Time32(TimeUnit::Second) => (Encoding::Whole(Width::Integer), &["ITime"]),
            Timestamp(TimeUnit::Nanosecond, _) if has_class("nanotime") => {
                (Encoding::Whole(Width::Integer64), &["nanotime"])
            }
            Duration(TimeUnit::Nanosecond) if has_class("nanoduration") => {
                (Encoding::Whole(Width::Integer64), &["nanoduration"])
            }
            Timestamp(unit, zone) => {
                extra = Some(("tzone", zone_name(zone.as_deref(), field.name())));
                (seconds(unit, 1.0, true), &["POSIXct", "POSIXt"])
            }
            Time32(unit) | Time64(unit) => {
                extra = Some(("units", "secs".into()));
                (seconds(unit, 1.0, false), &["hms", "difftime"])
            }
            Duration(unit) => {
                let recorded =
                    field.metadata().get(UNITS).and_then(|name| Some((name.as_str(), Flat::unit_seconds(name)?)));
                let (name, unit_seconds) = recorded.unwrap_or(("secs", 1.0));
                extra = Some(("units", name.into()));
                (seconds(unit, unit_seconds, false), &["difftime"])
            }
            _ => return None,
        };
        let parts = (0..parts).map(|_| file.new_column()).collect();
        let mut sink = Self { field: field.clone(), encoding, parts, attributes: Attributes::default(), warned: false };
        sink.attributes = match class {
            [name @ ("nanotime" | "nanoduration")] => nano(name),
            _ => describe(field, class, sink.r_type()),
        };
        if let Some((name, value)) =
            extra.or_else(|| Some(("units", field.metadata().get(UNITS).filter(|_| class.is_empty())?.clone())))
        {
            sink.attributes.set(name, text(&[&value]));
        }
        Some(sink)
    }

    fn r_type(&self) -> RType {
        match self.encoding {
            Encoding::Logical => RType::Logical,
            Encoding::Whole(width) => width.r_type(),
            Encoding::Real | Encoding::Decimal | Encoding::Seconds { .. } => RType::Real,
            Encoding::Complex => RType::Complex,
            Encoding::Text => RType::String,
            Encoding::Factor(_) => RType::Integer,
        }
    }

    pub fn parts(&self) -> usize {
        self.parts.len()
    }

    pub fn append(&mut self, part: usize, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        let (len, nulls) = (array.len(), array.logical_nulls());
        let cast = |to: &DataType| arrow_cast::cast(array, to);
        if let Encoding::Whole(width) = &mut self.encoding {
            let array = match array.data_type() {
                DataType::Date64 => arrow_cast::cast(&cast(&DataType::Date32)?, &DataType::Int32)?,
                DataType::Date32 | DataType::Time32(_) => cast(&DataType::Int32)?,
                _ => ArrayRef::clone(array),
            };
            // A change of width ends the chunk of every part, as a chunk's elements have one size.
            let was_narrow = *width <= Width::Integer;
            width.append(&array, &mut self.parts[part], file)?;
            if was_narrow && *width > Width::Integer {
                self.parts.iter_mut().try_for_each(|spill| spill.end_chunk(file))?;
            }
            return Ok(());
        }
        let spill = &mut self.parts[part];
        let mut rounded = false;
        match &mut self.encoding {
            Encoding::Whole(_) => {}
            Encoding::Logical => {
                let values: Vec<i32> = cast(&DataType::Boolean)?.as_boolean().values().iter().map(i32::from).collect();
                spill.push(len, file, |out| push_masked(out, &values, nulls.as_ref(), NA_INTEGER))?;
            }
            Encoding::Factor(levels) => {
                let codes = levels.codes(array)?;
                spill.push(len, file, |out| push_masked(out, &codes, None, NA_INTEGER))?;
            }
            Encoding::Text => append_text(array, spill, file)?,
            Encoding::Real | Encoding::Decimal => {
                let doubles = cast(&DataType::Float64)?;
                rounded = matches!(self.encoding, Encoding::Decimal)
                    && *arrow_cast::cast(&doubles, array.data_type())? != **array;
                spill.push(len, file, |out| push_masked(out, &without_na(&doubles), nulls.as_ref(), NA_REAL))?;
            }
            Encoding::Complex => {
                let [real, imag] = [0, 1].map(|part| array.as_struct().column(part));
                let nulls = NullBuffer::union(nulls.as_ref(), NullBuffer::union(real.nulls(), imag.nulls()).as_ref());
                let pairs: Vec<[f64; 2]> =
                    without_na(real).iter().zip(&without_na(imag)).map(|(&re, &im)| [re, im]).collect();
                spill.push(len, file, |out| push_masked(out, &pairs, nulls.as_ref(), [NA_REAL; 2]))?;
            }
            &mut Encoding::Seconds { unit, unit_seconds, is_instant } => {
                let whole = if let DataType::Time32(_) = array.data_type() {
                    cast(&DataType::Int32)?
                } else {
                    ArrayRef::clone(array)
                };
                let ticks = arrow_cast::cast(&whole, &DataType::Int64)?;
                let convert = |ticks: Option<i64>| {
                    let Some(ticks) = ticks else { return NA_REAL };
                    let (value, exact) = to_seconds(ticks, unit, unit_seconds);
                    rounded |= !exact && seconds_to_ticks(value * unit_seconds, unit, is_instant) != Some(ticks);
                    value
                };
                let values: Vec<f64> = ticks.as_primitive::<Int64Type>().iter().map(convert).collect();
                spill.push(len, file, |out| push_masked(out, &values, None, NA_REAL))?;
            }
        }
        if rounded && !std::mem::replace(&mut self.warned, true) {
            log::warn!(
                "column {:?}: some values have more digits than R's doubles hold, and are rounded",
                self.field.name()
            );
        }
        Ok(())
    }

    /// The rows of each part in turn.
    pub fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        let (r_type, len) = (self.r_type(), rows.len() * self.parts.len());
        let contents = match self.encoding {
            Encoding::Text => Contents::PackedStrings(Box::new(move |sink| {
                self.parts.iter().try_for_each(|part| part.strings(rows.clone(), file, sink))
            })),
            _ => Contents::Numbers(Box::new(move |sink| {
                self.parts.iter().try_for_each(|part| {
                    part.numbers(rows.clone(), file, |bytes, size| match self.encoding {
                        Encoding::Whole(width) => width.emit(bytes, size, sink),
                        _ => sink(bytes),
                    })
                })
            })),
        };
        View { r_type, len, contents }
    }

    pub fn attributes(&self) -> Vec<Attribute<'_>> {
        let mut attributes = self.attributes.borrowed();
        match &self.encoding {
            Encoding::Factor(factor) => {
                let levels: Vec<&str> = factor.levels.iter().map(AsRef::as_ref).collect();
                attributes.insert(0, Attribute::new("levels", Writable::owned(levels)));
            }
            // The column was to be narrowed, and turned out too wide.
            Encoding::Whole(Width::Integer64)
                if self.attributes.get(".S3Class").is_none() && !self.says_integer64() =>
            {
                attributes.retain(|attribute| attribute.name() != b"class");
                attributes.push(Attribute::new("class", Writable::owned(["integer64"])));
            }
            _ => {}
        }
        attributes
    }

    fn says_integer64(&self) -> bool {
        let classes = self.attributes.get("class").and_then(|class| class.get::<crate::StringVector>().ok());
        classes.is_some_and(|classes| classes.iter().any(|class| class.view() == b"integer64"))
    }
}

/// The values, with any NaN that R would take for NA made a plain NaN.
fn without_na(doubles: &ArrayRef) -> arrow_buffer::ScalarBuffer<f64> {
    let values = doubles.as_primitive::<Float64Type>().values();
    match values.iter().fold(false, |found, &value| found | is_na_real(value)) {
        true => values.iter().map(|&value| if is_na_real(value) { f64::NAN } else { value }).collect(),
        false => values.clone(),
    }
}

/// The nearest double, and whether that is sure to read back as the same ticks.
fn to_seconds(ticks: i64, unit: TimeUnit, unit_seconds: f64) -> (f64, bool) {
    let (ticks, per_second) = match unit {
        TimeUnit::Nanosecond if ticks % 1000 == 0 => (ticks / 1000, 1_000_000),
        _ => (ticks, ticks_per_second(unit)),
    };
    match ticks.unsigned_abs() < 1 << 51 {
        true => (ticks as f64 / (per_second as f64 * unit_seconds), true),
        false => {
            (((ticks / per_second) as f64 + (ticks % per_second) as f64 / per_second as f64) / unit_seconds, false)
        }
    }
}
