//! What an object's attributes make of it.

use chrono_tz::Tz;

use super::{Cursor, Node, NodeId};
use crate::{Error, NA_INTEGER, RType, Result};

/// The meaning of an object, apart from its `dim` and `names`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Class {
    Null,
    /// A function, an environment or the like.
    Other,
    Flat(Flat),
    Frame,
    /// A vctrs record: fields of one length, like a data frame's.
    Record,
    PosixLt,
    List,
}

/// The meaning of an atomic vector.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Flat {
    Text,
    Logical,
    Integer,
    Real,
    Complex,
    Raw,
    Factor { levels: NodeId, ordered: bool },
    Date,
    DateTime(Zone),
    Duration { unit_seconds: f64 },
    Integer64,
    NanoTime,
    NanoDuration,
    TimeOfDay,
}

pub(crate) type Zone = Option<Tz>;

impl Flat {
    /// The length in seconds of a `difftime` unit.
    pub fn unit_seconds(units: &str) -> Option<f64> {
        let known = [("secs", 1.0), ("mins", 60.0), ("hours", 3600.0), ("days", 86_400.0), ("weeks", 604_800.0)];
        known.into_iter().find(|(name, _)| *name == units).map(|(_, seconds)| seconds)
    }
}

impl Node<'_> {
    pub fn classes(self, cursor: &mut Cursor) -> Result<Vec<String>> {
        cursor.labels(self.text_attribute("class"))
    }

    pub fn classify(self, cursor: &mut Cursor) -> Result<Class> {
        let classes = self.classes(cursor)?;
        let is = |name: &str| classes.iter().any(|class| class == name);
        let numeric = matches!(self.r_type(), RType::Logical | RType::Integer | RType::Real);
        Ok(Class::Flat(match self.r_type() {
            RType::Null => return Ok(Class::Null),
            RType::Other => return Ok(Class::Other),
            RType::List if is("data.frame") => return Ok(Class::Frame),
            RType::List if is("POSIXlt") => return Ok(Class::PosixLt),
            RType::List if is("vctrs_rcrd") && self.len() > 0 => return Ok(Class::Record),
            RType::List => return Ok(Class::List),
            RType::Integer if is("factor") || is("ordered") => match self.text_attribute("levels") {
                Some(levels) => Flat::Factor { levels: levels.id, ordered: is("ordered") },
                None => return Err(Error::conversion("a factor has no levels of type character")),
            },
            RType::Real if is("nanotime") => Flat::NanoTime,
            RType::Real if is("nanoduration") => Flat::NanoDuration,
            RType::Real if is("integer64") || self.extends_integer64(cursor)? => Flat::Integer64,
            _ if numeric && is("Date") => Flat::Date,
            _ if numeric && is("POSIXct") => Flat::DateTime(self.zone(cursor)?),
            _ if numeric && is("ITime") => Flat::TimeOfDay,
            _ if numeric && is("difftime") => {
                let units = self.first_label("units", cursor)?;
                let unknown = || Error::conversion(format_args!("a difftime has the unknown units {units:?}"));
                Flat::Duration { unit_seconds: Flat::unit_seconds(&units).ok_or_else(unknown)? }
            }
            RType::Logical => Flat::Logical,
            RType::Integer => Flat::Integer,
            RType::Real => Flat::Real,
            RType::Complex => Flat::Complex,
            RType::String => Flat::Text,
            RType::Raw => Flat::Raw,
        }))
    }

    /// An S4 class names the S3 class that it extends in an attribute of its own.
    fn extends_integer64(self, cursor: &mut Cursor) -> Result<bool> {
        Ok(self.first_label(".S3Class", cursor)? == "integer64")
    }

    /// The first string of an attribute, or the empty string.
    pub fn first_label(self, attribute: &str, cursor: &mut Cursor) -> Result<String> {
        Ok(cursor.labels(self.text_attribute(attribute))?.into_iter().next().unwrap_or_default())
    }

    pub fn zone(self, cursor: &mut Cursor) -> Result<Zone> {
        let name = self.first_label("tzone", cursor)?;
        Ok((!name.is_empty()).then(|| name.parse().unwrap_or(Tz::UTC)))
    }

    /// The `dim` attribute, checked against the length.
    pub fn dim(self, cursor: &mut Cursor) -> Result<Option<Vec<usize>>> {
        let Some(dim) = self.attribute("dim").filter(|dim| dim.len() > 0) else { return Ok(None) };
        let extents = cursor.doubles(dim, 0..dim.len())?;
        let whole = extents.iter().all(|&extent| (0.0..=i32::MAX.into()).contains(&extent) && extent.fract() == 0.0);
        let extents: Vec<usize> = extents.iter().map(|&extent| extent as usize).collect();
        if !whole || extents.iter().fold(1, |product, &extent| extent.saturating_mul(product)) != self.len() {
            return Err(Error::conversion(format_args!("its `dim` does not fit its length of {}", self.len())));
        }
        Ok(Some(extents))
    }

    /// How many rows this fills as a column: R's `NROW()`.
    pub fn rows(self, cursor: &mut Cursor) -> Result<usize> {
        // A vector whose class is damaged still has a length.
        let class = if self.is_atomic() { Class::List } else { self.classify(cursor)? };
        match class {
            Class::Frame | Class::Record => self.frame_rows(cursor),
            Class::PosixLt => Ok(self.elements().take(6).map(Node::len).max().unwrap_or(0)),
            _ => Ok(self.dim(cursor)?.map_or(self.len(), |dim| dim[0])),
        }
    }

    fn frame_rows(self, cursor: &mut Cursor) -> Result<usize> {
        // A list with a class may count its rows in its own way, so a plain vector is asked first.
        let is_vector = |column: &Node<'_>| column.is_atomic() || column.r_type() == RType::List;
        if let Some(column) = self.elements().find(|c| c.is_atomic()).or_else(|| self.elements().find(is_vector)) {
            return column.rows(cursor);
        }
        let Some(names) = self.attribute("row.names") else { return Ok(0) };
        if names.r_type() == RType::Integer
            && names.len() == 2
            && let [NA_INTEGER, rows] = cursor.read::<i32>(names, 0..2)?[..]
        {
            return Ok(rows.unsigned_abs() as usize);
        }
        Ok(names.len())
    }
}
