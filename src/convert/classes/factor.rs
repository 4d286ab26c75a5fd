//! Factors: codes from 1 into `levels`, as an Arrow dictionary.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field};

use super::class::{Class, Context, Encoding, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{Encoder, LevelCoder, Spill, SpillFile, Text, push_masked};
use crate::convert::metadata;
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Cursors, Decoder, Levels, cached};
use crate::model::object::{Attribute, Writable, check_string};
use crate::model::{Classed, Cursor, NA_INTEGER, NodeId, RType, Selection, Tree};

pub(super) struct Factor;

impl Class for Factor {
    fn names(&self) -> &'static [&'static str] {
        &["factor", "ordered"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        let Some(levels) = object.factor_levels()? else {
            return Ok(None);
        };
        let (codes, settings) = (object.node, context.settings);
        let field = if context.factors_as_labels {
            Field::new("", settings.text_type(), true)
        } else {
            let mut field = metadata::describe(codes, factor_type(), settings.charset, cursor)?;
            let is_ordered = object.is("ordered");
            if (is_ordered || levels.len() <= metadata::MAX_LISTED)
                && let Some(labels) = metadata::all_texts(levels, settings.charset, cursor)?
            {
                metadata::set_levels(
                    &mut field,
                    labels.iter().map(|label| Some(label.as_str())),
                    is_ordered,
                );
            }
            field.with_dict_is_ordered(is_ordered)
        };
        let data_type = field.data_type().clone();
        let decoder = FactorDecoder {
            codes: codes.id,
            levels: levels.id,
            data_type,
            settings,
            read: OnceLock::new(),
        };
        Ok(Some(Reading::Column(Column::new(
            field,
            codes.len(),
            decoder,
        ))))
    }

    fn encoding(&self, field: &Field, target: Target) -> Option<Encoding> {
        if !metadata::is_factor(field) {
            return None;
        }
        if target.in_list {
            return Some(Encoding::new(Text, &[]));
        }
        let class: &[&str] = if metadata::is_ordered(field) {
            &["ordered", "factor"]
        } else {
            &["factor"]
        };
        Some(Encoding::new(
            FactorEncoder(LevelCoder::new(field, |label| {
                check_string(label.as_bytes()).map(drop)
            })),
            class,
        ))
    }
}

pub(crate) fn factor_type() -> DataType {
    DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into())
}

struct FactorDecoder {
    codes: NodeId,
    levels: NodeId,
    data_type: DataType,
    settings: Settings,
    read: OnceLock<Levels>,
}

impl FactorDecoder {
    fn read_levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<&Levels> {
        cached(&self.read, || {
            Levels::read(tree.node(self.levels), self.settings, cursor)
        })
    }
}

impl Decoder for FactorDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(Selection::Elements(self.codes, rows));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let cursor = cursors.next();
        let levels = self.read_levels(tree, cursor)?;
        levels.decode(&cursor.read(tree.node(self.codes), rows)?, &self.data_type)
    }

    fn vector(&self) -> Option<NodeId> {
        Some(self.codes)
    }

    fn levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<Option<&Levels>> {
        self.read_levels(tree, cursor).map(Some)
    }
}

struct FactorEncoder(LevelCoder);

impl Encoder for FactorEncoder {
    fn r_type(&self) -> RType {
        RType::Integer
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let codes = self.0.codes(array)?;
        spill.push(codes.len(), file, |out| {
            push_masked(out, &codes, None, NA_INTEGER)
        })
    }

    fn finish<'a>(&'a self, attributes: &mut Vec<Attribute<'a>>) {
        let levels: Vec<&str> = self.0.levels().collect();
        attributes.insert(0, Attribute::new("levels", Writable::owned(levels)));
    }
}
