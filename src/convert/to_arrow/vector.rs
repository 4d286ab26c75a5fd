//! Decoders for an atomic vector whose elements become values one for one.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use bytes::Bytes;

use super::column::{Cursors, Decoder};
use super::text::{read_text, text_array};
use crate::Result;
use crate::convert::settings::Settings;
use crate::model::{Node, NodeId, RType, Selection, Tree};

/// How stored numbers become Arrow values.
#[derive(Clone)]
pub(crate) struct Conversion {
    class: &'static str,
    pub stored_as: RType,
    pub data_type: DataType,
    /// What one stored unit is worth, such as the seconds in a `difftime`'s unit.
    pub scale: f64,
    kernel: fn(&Self, Bytes) -> Result<ArrayRef>,
}

impl Conversion {
    /// `class` names the kernel.
    pub fn new(
        class: &'static str,
        vector: Node<'_>,
        data_type: DataType,
        kernel: fn(&Self, Bytes) -> Result<ArrayRef>,
    ) -> Self {
        Self {
            class,
            stored_as: vector.r_type(),
            data_type,
            scale: 1.0,
            kernel,
        }
    }

    pub fn scaled(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    pub fn apply(&self, stored: Bytes) -> Result<ArrayRef> {
        (self.kernel)(self, stored)
    }
}

/// Equal conversions do the same, so their vectors can be joined and converted together.
impl PartialEq for Conversion {
    fn eq(&self, other: &Self) -> bool {
        (self.class, self.stored_as, &self.data_type, self.scale)
            == (other.class, other.stored_as, &other.data_type, other.scale)
    }
}

pub(crate) struct NumberDecoder {
    pub vector: NodeId,
    pub conversion: Conversion,
}

impl Decoder for NumberDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(Selection::Elements(self.vector, rows));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let stored = cursors.next().numbers(tree.node(self.vector), rows)?;
        self.conversion.apply(stored)
    }

    #[cfg(feature = "datafusion")]
    fn vector(&self) -> Option<NodeId> {
        Some(self.vector)
    }

    #[cfg(feature = "datafusion")]
    fn conversion(&self) -> Option<&Conversion> {
        Some(&self.conversion)
    }
}

pub(crate) struct TextDecoder {
    pub vector: NodeId,
    pub settings: Settings,
}

impl Decoder for TextDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(Selection::Elements(self.vector, rows));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let text = read_text(tree.node(self.vector), rows, self.settings, cursors.next())?;
        text_array(text, &self.settings.text_type())
    }

    #[cfg(feature = "datafusion")]
    fn vector(&self) -> Option<NodeId> {
        Some(self.vector)
    }
}
