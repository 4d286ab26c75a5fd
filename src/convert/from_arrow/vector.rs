//! Arrow columns that become one atomic vector.

use std::ops::Range;

use arrow_array::ArrayRef;

use super::spill::{Spill, SpillFile};
use super::writer::ColumnWriter;
use crate::Result;
use crate::model::RType;
use crate::model::object::{Attribute, Attributes, Contents, View};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

/// Turns Arrow's values into the elements of an atomic vector.
pub(crate) trait Encoder: Send {
    /// It may still change with the values.
    fn r_type(&self) -> RType;

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()>;

    /// The size of the elements that `append` now spills.
    fn spilled_size(&self) -> usize {
        self.r_type().width()
    }

    /// Passes on spilled elements of `size` bytes each, as R stores them.
    fn emit(
        &self,
        bytes: &[u8],
        _size: usize,
        out: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        out(bytes)
    }

    /// Whether any value had more digits than R holds.
    fn has_rounded(&self) -> bool {
        false
    }

    /// Adds or mends the attributes that depend on the values.
    fn finish<'a>(&'a self, _attributes: &mut Vec<Attribute<'a>>) {}
}

/// One vector, which is stored in several parts if it is a matrix.
pub(crate) struct VectorWriter {
    name: String,
    encoder: Box<dyn Encoder>,
    parts: Vec<Spill>,
    attributes: Attributes,
}

impl VectorWriter {
    pub fn new(
        name: &str,
        encoder: Box<dyn Encoder>,
        attributes: Attributes,
        parts: usize,
        file: &mut SpillFile,
    ) -> Self {
        let parts = (0..parts).map(|_| file.new_column()).collect();
        Self {
            name: name.into(),
            encoder,
            parts,
            attributes,
        }
    }

    pub fn parts(&self) -> usize {
        self.parts.len()
    }

    pub fn append_part(
        &mut self,
        part: usize,
        array: &ArrayRef,
        file: &mut SpillFile,
    ) -> Result<()> {
        let (size, had_rounded) = (self.encoder.spilled_size(), self.encoder.has_rounded());
        self.encoder.append(array, &mut self.parts[part], file)?;
        // A chunk's elements have one size.
        if self.encoder.spilled_size() != size {
            for spill in &mut self.parts {
                spill.end_chunk(file)?;
            }
        }
        if self.encoder.has_rounded() && !had_rounded {
            let message = format!(
                "column {:?}: some values have more digits than R's doubles hold, and are rounded",
                self.name
            );
            warn(Warning::new(WarningKind::Altered, message));
        }
        Ok(())
    }
}

impl ColumnWriter for VectorWriter {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        self.append_part(0, array, file)
    }

    /// The rows of each part in turn.
    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        let (r_type, len) = (self.encoder.r_type(), rows.len() * self.parts.len());
        let contents = if r_type == RType::String {
            Contents::PackedStrings(Box::new(move |out| {
                self.parts
                    .iter()
                    .try_for_each(|part| part.strings(rows.clone(), file, out))
            }))
        } else {
            Contents::Numbers(Box::new(move |out| {
                let mut emit = |bytes: &[u8], size| self.encoder.emit(bytes, size, out);
                self.parts
                    .iter()
                    .try_for_each(|part| part.numbers(rows.clone(), file, &mut emit))
            }))
        };
        View {
            r_type,
            len,
            contents,
        }
    }

    fn attributes<'a>(&'a self, _: Range<usize>, _: &'a SpillFile) -> Vec<Attribute<'a>> {
        let mut attributes = self.attributes.borrowed();
        self.encoder.finish(&mut attributes);
        attributes
    }
}
