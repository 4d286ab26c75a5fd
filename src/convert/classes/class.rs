//! What a class has to say for itself.

use arrow_schema::Field;

use crate::Result;
use crate::convert::from_arrow::{ColumnWriter, Encoder, SpillFile};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Conversion};
use crate::model::object::{Object, StringVector};
use crate::model::{Classed, Cursor};

/// Arrow's own code recurses over nested types, and its IPC format stops at 64 levels.
pub(super) const MAX_NESTING: usize = 24;

/// One kind of column: how it is known, what it is in Arrow, and how it goes back to R.
///
/// Each method gives `None` for what is not its own, and the next class is asked.
pub(super) trait Class: Sync {
    /// The entries of R's `class` that this class gives a meaning to. A column that is written
    /// gets one of them only from here, never just because its metadata has it.
    fn names(&self) -> &'static [&'static str] {
        &[]
    }

    /// Plans all the elements of an object. This reads attributes, and not the values.
    fn read(
        &self,
        _object: &Classed<'_>,
        _context: Context,
        _cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        Ok(None)
    }

    /// The way back, for a column that becomes one atomic vector.
    fn encoding(&self, _field: &Field, _target: Target) -> Option<Encoding> {
        None
    }

    /// The way back, for any other column.
    fn writer(
        &self,
        _field: &Field,
        _target: Target,
        _file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        Ok(None)
    }
}

/// Where a column that is read stands.
#[derive(Clone, Copy)]
pub(crate) struct Context {
    pub settings: Settings,
    pub factors_as_labels: bool,
    pub nesting: usize,
}

impl Context {
    /// In a data frame.
    pub fn frame(settings: Settings) -> Self {
        Self {
            settings,
            factors_as_labels: false,
            nesting: 0,
        }
    }

    /// In a long table, where factors are their labels.
    pub fn long(settings: Settings) -> Self {
        Self {
            factors_as_labels: true,
            ..Self::frame(settings)
        }
    }

    pub fn nested(self) -> Self {
        Self {
            nesting: self.nesting + 1,
            ..self
        }
    }
}

/// How an object's elements are read. The first two need no more than the vector's own values.
pub(super) enum Reading {
    Numbers(Conversion),
    Text,
    Column(Column),
    /// As `Column`, where the object's attributes have gone into the values, and must not be kept besides.
    Transformed(Column),
}

/// Where a column that is written stands.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub narrow_integers: bool,
    pub in_list: bool,
}

/// How a column becomes an atomic vector.
pub(super) struct Encoding {
    pub encoder: Box<dyn Encoder>,
    /// The `class` that the Arrow type calls for.
    pub class: &'static [&'static str],
    /// Further attributes, which win over those that metadata gives back.
    pub attributes: Vec<(&'static str, Object)>,
}

impl Encoding {
    pub fn new(encoder: impl Encoder + 'static, class: &'static [&'static str]) -> Self {
        Self {
            encoder: Box::new(encoder),
            class,
            attributes: Vec::new(),
        }
    }

    pub fn with(mut self, name: &'static str, value: impl Into<Object>) -> Self {
        self.attributes.push((name, value.into()));
        self
    }
}

/// A character vector, for an attribute.
pub(super) fn text(values: &[&str]) -> StringVector {
    StringVector::from_values(values)
}

/// The `class` of an S4 object, which names its package.
pub(super) fn s4_class(name: &str, package: &str) -> StringVector {
    text(&[name]).with_attribute("package", text(&[package]))
}
