//! What an object's attributes say of its structure.
//!
//! Only base R's structures are known here. What a class means in Arrow is in `convert::classes`.

use super::missing::NA_INTEGER;
use super::r_type::RType;
use super::tree::Node;
use super::values::Cursor;
use crate::{Error, Result};
use std::fmt::Display;

/// How an object's parts make it up, apart from its `dim` and `names`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Null,
    /// A function, an environment or the like.
    Other,
    /// An atomic vector.
    Vector,
    Frame,
    /// A vctrs record: fields of one length, like a data frame's.
    Record,
    PosixLt,
    List,
}

/// An object with its `class` attribute, which has been read once.
pub(crate) struct Classed<'t> {
    pub node: Node<'t>,
    pub classes: Vec<String>,
}

impl<'t> Classed<'t> {
    /// R's `inherits()`.
    pub fn is(&self, name: &str) -> bool {
        self.classes.iter().any(|class| class == name)
    }

    /// Whether this is a vector of logicals, integers or doubles with this class.
    pub fn is_numeric(&self, name: &str) -> bool {
        matches!(
            self.node.r_type(),
            RType::Logical | RType::Integer | RType::Real
        ) && self.is(name)
    }

    pub fn kind(&self) -> Kind {
        match self.node.r_type() {
            RType::Null => Kind::Null,
            RType::Other => Kind::Other,
            RType::List if self.is("data.frame") => Kind::Frame,
            RType::List if self.is("POSIXlt") => Kind::PosixLt,
            RType::List if self.is("vctrs_rcrd") && self.node.len() > 0 => Kind::Record,
            RType::List => Kind::List,
            _ => Kind::Vector,
        }
    }

    /// The levels, if this vector's integers are a factor's codes.
    pub fn factor_levels(&self) -> Result<Option<Node<'t>>> {
        if self.node.r_type() != RType::Integer || !(self.is("factor") || self.is("ordered")) {
            return Ok(None);
        }
        match self.node.text_attribute("levels") {
            None => Err(Error::conversion(
                "a factor has no levels of type character",
            )),
            levels => Ok(levels),
        }
    }

    /// Whether this vector's doubles are really the bits of 64-bit integers.
    pub fn holds_integer64(&self) -> bool {
        self.node.r_type() == RType::Real
            && ["integer64", "nanotime", "nanoduration"]
                .iter()
                .any(|class| self.is(class))
    }

    /// The error for an object that claims its class, but one of whose parts is not as it must be.
    pub fn malformed(&self, part: &str, problem: impl Display) -> Error {
        let class = self
            .classes
            .first()
            .map_or(self.node.type_name(), String::as_str);
        Error::conversion(format_args!(
            "the {class} is malformed: its `{part}` {problem}"
        ))
    }

    /// An attribute or a slot that the class needs, of one of these types.
    pub fn part(&self, name: &str, types: &[RType]) -> Result<Node<'t>> {
        match self.node.attribute(name) {
            None => Err(self.malformed(name, "is missing")),
            Some(part) if types.contains(&part.r_type()) => Ok(part),
            Some(part) => {
                Err(self.malformed(name, format_args!("is of type {}", part.type_name())))
            }
        }
    }

    /// A part that is so many numbers.
    pub fn numbers(&self, name: &str, len: usize) -> Result<Node<'t>> {
        match self.part(name, RType::NUMBERS)? {
            part if part.len() == len => Ok(part),
            part => Err(self.malformed(name, format_args!("has {} values, not {len}", part.len()))),
        }
    }

    /// A part that is `N` sizes, such as a number of rows.
    pub fn sizes<const N: usize>(&self, name: &str, cursor: &mut Cursor) -> Result<[usize; N]> {
        let values = cursor.doubles(self.numbers(name, N)?, 0..N)?;
        if !values
            .iter()
            .all(|&value| (0.0..=i32::MAX.into()).contains(&value) && value.fract() == 0.0)
        {
            return Err(self.malformed(name, "is not a size"));
        }
        Ok(std::array::from_fn(|at| values[at] as usize))
    }
}

impl<'t> Node<'t> {
    pub fn classed(self, cursor: &mut Cursor) -> Result<Classed<'t>> {
        let mut classes = cursor.labels(self.text_attribute("class"))?;
        // An S4 class names the S3 classes that it extends in an attribute of its own.
        classes.extend(cursor.labels(self.text_attribute(".S3Class"))?);
        Ok(Classed {
            node: self,
            classes,
        })
    }

    pub fn kind(self, cursor: &mut Cursor) -> Result<Kind> {
        if self.is_atomic() {
            return Ok(Kind::Vector);
        }
        Ok(self.classed(cursor)?.kind())
    }

    /// The first string of an attribute, or the empty string.
    pub fn first_label(self, attribute: &str, cursor: &mut Cursor) -> Result<String> {
        let labels = cursor.labels(self.text_attribute(attribute))?;
        Ok(labels.into_iter().next().unwrap_or_default())
    }

    /// The `dim` attribute, checked against the length.
    pub fn dim(self, cursor: &mut Cursor) -> Result<Option<Vec<usize>>> {
        let Some(dim) = self.attribute("dim").filter(|dim| dim.len() > 0) else {
            return Ok(None);
        };
        let extents = cursor.doubles(dim, 0..dim.len())?;
        let whole = extents
            .iter()
            .all(|&extent| (0.0..=i32::MAX.into()).contains(&extent) && extent.fract() == 0.0);
        let extents: Vec<usize> = extents.iter().map(|&extent| extent as usize).collect();
        let cells = extents.iter().copied().fold(1, usize::saturating_mul);
        if !whole || cells != self.len() {
            return Err(Error::conversion(format_args!(
                "its `dim` does not fit its length of {}",
                self.len()
            )));
        }
        Ok(Some(extents))
    }

    /// How many rows this fills as a column: R's `NROW()`.
    pub fn rows(self, cursor: &mut Cursor) -> Result<usize> {
        match self.kind(cursor)? {
            Kind::Frame | Kind::Record => self.frame_rows(cursor),
            Kind::PosixLt => Ok(self.elements().take(6).map(Node::len).max().unwrap_or(0)),
            _ => Ok(self.dim(cursor)?.map_or(self.len(), |dim| dim[0])),
        }
    }

    fn frame_rows(self, cursor: &mut Cursor) -> Result<usize> {
        // A list with a class may count its rows in its own way, so a plain vector is asked first.
        let is_vector = |column: &Node<'_>| column.is_atomic() || column.r_type() == RType::List;
        if let Some(column) = self
            .elements()
            .find(|c| c.is_atomic())
            .or_else(|| self.elements().find(is_vector))
        {
            return column.rows(cursor);
        }
        let Some(names) = self.attribute("row.names") else {
            return Ok(0);
        };
        if names.r_type() == RType::Integer
            && names.len() == 2
            && let [NA_INTEGER, rows] = cursor.read::<i32>(names, 0..2)?[..]
        {
            return Ok(rows.unsigned_abs() as usize);
        }
        Ok(names.len())
    }
}
