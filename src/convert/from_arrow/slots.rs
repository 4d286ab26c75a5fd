//! A vector of doubles whose attributes also have a double for each row, as lubridate's classes do.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};
use arrow_schema::Field;

use super::doubles::Doubles;
use super::spill::SpillFile;
use super::vector::VectorWriter;
use super::writer::{ColumnWriter, Rows};
use crate::Result;
use crate::model::object::{Attribute, Attributes, View, Writable};

/// Makes the vector's own doubles, and then each slot's, out of a batch.
type Split = fn(&ArrayRef) -> Result<Vec<Float64Array>>;

pub(crate) struct SlotsWriter {
    split: Split,
    own: VectorWriter,
    slots: Vec<(&'static str, VectorWriter)>,
}

impl SlotsWriter {
    /// Each slot has a name, and attributes of its own.
    pub fn new(
        field: &Field,
        attributes: Attributes,
        slots: impl IntoIterator<Item = (&'static str, Attributes)>,
        split: Split,
        file: &mut SpillFile,
    ) -> Self {
        let mut vector = |attributes| {
            VectorWriter::new(
                field.name(),
                Box::new(Doubles::default()),
                attributes,
                1,
                file,
            )
        };
        let own = vector(attributes);
        Self {
            split,
            own,
            slots: slots
                .into_iter()
                .map(|(name, attributes)| (name, vector(attributes)))
                .collect(),
        }
    }
}

impl ColumnWriter for SlotsWriter {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        let vectors = [&mut self.own]
            .into_iter()
            .chain(self.slots.iter_mut().map(|(_, vector)| vector));
        for (vector, values) in vectors.zip((self.split)(array)?) {
            vector.append(&(Arc::new(values) as ArrayRef), file)?;
        }
        Ok(())
    }

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        self.own.view(rows, file)
    }

    fn attributes<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> Vec<Attribute<'a>> {
        let slots = self.slots.iter().map(|(name, vector)| {
            Attribute::new(
                *name,
                Writable::owned(Rows::new(vector, rows.clone(), file)),
            )
        });
        slots
            .chain(self.own.attributes(rows.clone(), file))
            .collect()
    }
}
