//! haven's labelled values as a factor, with the `labels` option. As in `haven::as_factor`, the levels
//! are the labels and the values that have none, in the order of the values.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::ArrayRef;
use arrow_schema::DataType;

use super::class::{Class, Context, Reading};
use super::factor::factor_type;
use super::user_missing::UserMissing;
use crate::Result;
use crate::convert::metadata;
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Cursors, Decoder, Levels, cached, read_text};
use crate::model::{
    Classed, Cursor, NA_INTEGER, Node, NodeId, RType, Selection, Tree, as_character, is_na_real,
    na_tag,
};

const STEP: usize = 1 << 16;

pub(super) struct Labelled;

impl Class for Labelled {
    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        let (node, settings) = (object.node, context.settings);
        // Hmisc's `labelled` is only a variable with a label.
        let is_labelled = object.is("haven_labelled")
            || (object.is("labelled") && node.attribute("labels").is_some());
        let types = if node.r_type() == RType::String {
            &[RType::String]
        } else {
            RType::NUMBERS
        };
        if !(settings.labels && is_labelled && types.contains(&node.r_type())) {
            return Ok(None);
        }
        let labels = node.attribute("labels").filter(|labels| labels.len() > 0);
        let labels = labels.map(|_| object.part("labels", types)).transpose()?;
        if labels.is_some_and(|labels| labels.names().is_none()) {
            return Err(object.malformed("labels", "has no names"));
        }
        let data_type = if context.factors_as_labels {
            settings.text_type()
        } else {
            factor_type()
        };
        let mut field = metadata::describe(node, data_type.clone(), settings.charset, cursor)?;
        field.metadata_mut().retain(|key, _| key == metadata::LABEL);
        let decoder = LabelDecoder {
            values: node.id,
            labels: labels.map(|labels| labels.id),
            data_type,
            settings,
            missing: UserMissing::of(node, settings, cursor)?.unwrap_or_default(),
            coding: OnceLock::new(),
        };
        Ok(Some(Reading::Transformed(Column::new(
            field,
            node.len(),
            decoder,
        ))))
    }
}

/// A value, in the order of the levels.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    /// The bits, changed so that they sort as the numbers do.
    Number(i64),
    Text(String),
    Tagged(char),
}

impl Key {
    fn of_number(value: f64) -> Option<Self> {
        if is_na_real(value) {
            return na_tag(value).map(Self::Tagged);
        }
        let value = if value.is_nan() {
            f64::NAN
        } else {
            value + 0.0
        };
        Some(Self::Number(Self::flip(value.to_bits() as i64)))
    }

    fn flip(bits: i64) -> i64 {
        bits ^ ((bits >> 63) & i64::MAX)
    }

    /// The level of a value that has no label.
    fn own_label(&self) -> Option<String> {
        match self {
            Self::Number(bits) => as_character(f64::from_bits(Self::flip(*bits) as u64), 0),
            Self::Text(text) => Some(text.clone()),
            Self::Tagged(_) => None,
        }
    }
}

struct Coding {
    /// From 1, as R's are.
    codes: BTreeMap<Key, i32>,
    levels: Levels,
}

struct LabelDecoder {
    values: NodeId,
    labels: Option<NodeId>,
    data_type: DataType,
    settings: Settings,
    /// These are no level, even if they have a label.
    missing: UserMissing,
    coding: OnceLock<Coding>,
}

impl LabelDecoder {
    fn keys(
        &self,
        vector: Node<'_>,
        rows: Range<usize>,
        cursor: &mut Cursor,
    ) -> Result<Vec<Option<Key>>> {
        if vector.r_type() != RType::String {
            return Ok(cursor
                .doubles(vector, rows)?
                .iter()
                .map(|&value| Key::of_number(value).filter(|_| !self.missing.has_number(value)))
                .collect());
        }
        let texts = read_text(vector, rows, self.settings, cursor)?;
        Ok(texts
            .iter()
            .map(|text| {
                Some(Key::Text(
                    text.filter(|text| !self.missing.has_text(text))?.into(),
                ))
            })
            .collect())
    }

    /// The levels depend on every value, so the first batch reads them all.
    fn coding(&self, tree: &Tree, cursor: &mut Cursor) -> Result<&Coding> {
        cached(&self.coding, || {
            let mut found: BTreeMap<Key, Option<String>> = BTreeMap::new();
            if let Some((labels, names)) = self
                .labels
                .map(|labels| tree.node(labels))
                .and_then(|labels| Some((labels, labels.names()?)))
            {
                let names = read_text(names, 0..names.len(), self.settings, cursor)
                    .map_err(|error| error.row_as("label"))?;
                for (key, name) in self
                    .keys(labels, 0..labels.len(), cursor)?
                    .into_iter()
                    .zip(&names)
                {
                    found.extend(
                        key.filter(|key| !found.contains_key(key))
                            .map(|key| (key, name.map(String::from))),
                    );
                }
            }
            let values = tree.node(self.values);
            cursor.check_buildable(values)?;
            for start in (0..values.len()).step_by(STEP) {
                let keys = self.keys(values, start..values.len().min(start + STEP), cursor);
                for key in keys
                    .map_err(|error| error.map_row(|row| start + row).row_as("value"))?
                    .into_iter()
                    .flatten()
                {
                    found.entry(key).or_insert_with_key(Key::own_label);
                }
            }
            let levels = Levels::new(found.values().map(Option::as_deref).collect())?;
            Ok(Coding {
                codes: found.into_keys().zip(1..).collect(),
                levels,
            })
        })
    }
}

impl Decoder for LabelDecoder {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        let all = 0..tree.node(self.values).len();
        selections.push(Selection::Elements(
            self.values,
            if self.coding.get().is_some() {
                rows
            } else {
                all
            },
        ));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let cursor = cursors.next();
        let Coding { codes, levels } = self.coding(tree, cursor)?;
        let code = |key: &Option<Key>| {
            key.as_ref()
                .and_then(|key| codes.get(key))
                .copied()
                .unwrap_or(NA_INTEGER)
        };
        let keys = self.keys(tree.node(self.values), rows, cursor)?;
        levels.decode(&Vec::from_iter(keys.iter().map(code)), &self.data_type)
    }

    fn levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<Option<&Levels>> {
        Ok(Some(&self.coding(tree, cursor)?.levels))
    }
}
