//! Integer columns, whose type in R is settled only by their last value.

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type, UInt64Type};
use arrow_array::{Array, ArrayRef, Int32Array};
use arrow_schema::{DataType, TimeUnit};

use super::spill::{Spill, SpillFile, push_masked};
use super::vector::Encoder;
use crate::model::object::{Attribute, Writable};
use crate::model::{NA_INTEGER, NA_INTEGER64, NA_REAL, RType};
use crate::{Error, Result};

/// R's types for whole numbers. Each holds every value of those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Width {
    Raw,
    Integer,
    Double,
    Integer64,
}

/// Whole numbers, dates or seconds, in at least the given width.
pub(crate) struct WholeNumbers {
    least: Width,
    width: Width,
}

impl WholeNumbers {
    pub fn at_least(width: Width) -> Self {
        Self {
            least: width,
            width,
        }
    }
}

impl Encoder for WholeNumbers {
    fn r_type(&self) -> RType {
        self.width.r_type()
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let numbers = match array.data_type() {
            DataType::Date64 => arrow_cast::cast(
                &arrow_cast::cast(array, &DataType::Date32)?,
                &DataType::Int32,
            )?,
            DataType::Time32(TimeUnit::Millisecond) => arrow_cast::cast(
                &arrow_cast::cast(array, &DataType::Time32(TimeUnit::Second))?,
                &DataType::Int32,
            )?,
            DataType::Date32 | DataType::Time32(_) => arrow_cast::cast(array, &DataType::Int32)?,
            _ => ArrayRef::clone(array),
        };
        self.width.append(&numbers, spill, file)
    }

    fn spilled_size(&self) -> usize {
        if self.width <= Width::Integer { 4 } else { 8 }
    }

    fn emit(
        &self,
        bytes: &[u8],
        size: usize,
        out: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.width.emit(bytes, size, out)
    }

    fn finish<'a>(&'a self, attributes: &mut Vec<Attribute<'a>>) {
        // The column was to be narrowed, and turned out too wide.
        if self.width == Width::Integer64 && self.least < Width::Integer64 {
            attributes.retain(|attribute| attribute.name() != b"class");
            attributes.push(Attribute::new("class", Writable::owned(["integer64"])));
        }
    }
}

impl Width {
    fn r_type(self) -> RType {
        match self {
            Self::Raw => RType::Raw,
            Self::Integer => RType::Integer,
            Self::Double | Self::Integer64 => RType::Real,
        }
    }

    /// Spills the values as `i32` for as long as they all fit, and as `i64` from then on.
    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let first_row = |found: Option<usize>, what: &str| {
            found.map_or(Ok(()), |row| Err(Error::conversion(what).at_row(row)))
        };
        if let Some(unsigned) = array.as_primitive_opt::<UInt64Type>() {
            let row = unsigned
                .iter()
                .position(|value| value.is_some_and(|value| value > i64::MAX as u64));
            first_row(
                row,
                "R has no integer of 2^63 or more; cast the column to text or a double",
            )?;
        }
        let was_narrow = *self <= Self::Integer;
        if array.null_count() > 0 {
            *self = Self::Integer.max(*self);
        }
        if let Some(narrow) = array
            .as_primitive_opt::<Int32Type>()
            .filter(|narrow| was_narrow && !holds_na(narrow))
        {
            return spill.push(narrow.len(), file, |out| {
                push_masked(out, narrow.values(), narrow.nulls(), NA_INTEGER)
            });
        }
        let wide = arrow_cast::cast(array, &DataType::Int64)?;
        let wide = wide.as_primitive::<Int64Type>();
        let largest = wide
            .iter()
            .flatten()
            .map(i64::unsigned_abs)
            .max()
            .unwrap_or(0);
        if largest > i64::MAX as u64 {
            let row = wide.iter().position(|value| value == Some(NA_INTEGER64));
            first_row(
                row,
                "-2^63 is NA in R's integer64; cast the column to text or a double",
            )?;
        }
        *self = (*self).max(match largest {
            ..=0x7FFF_FFFF => Self::Raw,
            0x8000_0000..=0x20_0000_0000_0000 => Self::Double,
            _ => Self::Integer64,
        });
        if *self <= Self::Integer {
            let narrow: Vec<i32> = wide.values().iter().map(|&value| value as i32).collect();
            return spill.push(wide.len(), file, |out| {
                push_masked(out, &narrow, wide.nulls(), NA_INTEGER)
            });
        }
        if was_narrow {
            spill.end_chunk(file)?;
        }
        spill.push(wide.len(), file, |out| {
            push_masked(out, wide.values(), wide.nulls(), NA_INTEGER64)
        })
    }

    /// Passes on spilled values of `size` bytes each, in this width.
    fn emit(
        self,
        bytes: &[u8],
        size: usize,
        out: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if matches!((self, size), (Self::Integer, 4) | (Self::Integer64, 8)) {
            return out(bytes);
        }
        let values = bytes.chunks_exact(size).map(|value| match size {
            4 => Some(bytemuck::pod_read_unaligned::<i32>(value))
                .filter(|&value| value != NA_INTEGER)
                .map(i64::from),
            _ => Some(bytemuck::pod_read_unaligned::<i64>(value))
                .filter(|&value| value != NA_INTEGER64),
        });
        out(&match self {
            Self::Raw => values
                .map(|value| value.unwrap_or(0) as u8)
                .collect::<Vec<u8>>(),
            Self::Double => values
                .flat_map(|value| value.map_or(NA_REAL, |value| value as f64).to_le_bytes())
                .collect(),
            _ => values
                .flat_map(|value| value.unwrap_or(NA_INTEGER64).to_le_bytes())
                .collect(),
        })
    }
}

/// Whether a value that is not null is the one that R uses for NA.
fn holds_na(array: &Int32Array) -> bool {
    let is_na = |value: &&i32| **value == NA_INTEGER;
    let nulls = array.nulls().map(|nulls| !nulls.inner());
    let under_nulls = nulls
        .iter()
        .flat_map(|nulls| nulls.set_indices())
        .map(|row| &array.values()[row]);
    array.values().iter().filter(is_na).count() > under_nulls.filter(is_na).count()
}
