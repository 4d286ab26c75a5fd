//! Decoders for an atomic vector whose elements become values one for one.

use std::ops::Range;

use arrow_array::ArrayRef;

use super::column::{Cursors, Decoder};
use super::conversion::Conversion;
use super::text::{read_text, text_array};
use crate::Result;
use crate::convert::settings::Settings;
use crate::model::{NodeId, Selection, Tree};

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

    fn vector(&self) -> Option<NodeId> {
        Some(self.vector)
    }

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

    fn vector(&self) -> Option<NodeId> {
        Some(self.vector)
    }
}
