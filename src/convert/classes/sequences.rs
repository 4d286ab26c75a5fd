//! Biostrings' `XStringSet`: each sequence is a range of one of the raw vectors in a `pool`.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_array::builder::StringViewBuilder;
use arrow_schema::Field;

use super::class::{Class, Context, Reading};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Cursors, Decoder, text_array};
use crate::model::{Classed, Cursor, Node, NodeId, RType, Selection, Tree};
use crate::{Error, Result};

/// A nucleotide is stored with a bit for each base that it may be: A, C, G, and then T or U.
const DNA: &[u8; 16] = b"?ACMGRSVTWYHKDBN";
const RNA: &[u8; 16] = b"?ACMGRSVUWYHKDBN";
const GAPS: [(u8, u8); 3] = [(16, b'-'), (32, b'+'), (64, b'.')];

pub(super) struct Sequences;

pub(super) fn claims(object: Node<'_>) -> bool {
    object.is_s4() && object.has_slots(&["pool", "ranges", "elementType"])
}

impl Class for Sequences {
    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        let node = object.node;
        if !claims(node) {
            return Ok(None);
        }
        let alphabet = match node.first_label("elementType", cursor)?.as_str() {
            "DNAString" => Some(DNA),
            "RNAString" => Some(RNA),
            "AAString" | "BString" => None,
            other => {
                return Err(Error::unsupported(format_args!(
                    "sequences of class {other} are not supported"
                )));
            }
        };
        let pointers = node
            .slot(&["pool", "xp_list"])
            .into_iter()
            .flat_map(Node::elements);
        let pool = pointers.map(|pointer| {
            Some(
                pointer
                    .contents()
                    .filter(|letters| letters.r_type() == RType::Raw)?
                    .id,
            )
        });
        let pool = pool
            .collect::<Option<_>>()
            .ok_or_else(|| object.malformed("pool", "does not hold its letters"))?;
        let part = |name| {
            node.slot(&["ranges", name])
                .filter(|part| part.r_type() == RType::Integer)
        };
        let (ranges, rows) = match ["group", "start", "width"].map(part) {
            [Some(a), Some(b), Some(c)] if a.len() == b.len() && b.len() == c.len() => {
                ([a.id, b.id, c.id], a.len())
            }
            _ => return Err(object.malformed("ranges", "lacks a group, a start or a width")),
        };
        let (field, settings) = (
            Field::new("", context.settings.text_type(), true),
            context.settings,
        );
        Ok(Some(Reading::Transformed(Column::new(
            field,
            rows,
            SequenceDecoder {
                pool,
                ranges,
                alphabet,
                settings,
            },
        ))))
    }
}

struct SequenceDecoder {
    pool: Vec<NodeId>,
    ranges: [NodeId; 3],
    alphabet: Option<&'static [u8; 16]>,
    settings: Settings,
}

impl SequenceDecoder {
    fn letter(&self, code: u8) -> Option<u8> {
        match self.alphabet {
            None => Some(code),
            Some(alphabet) if (1..16).contains(&code) => Some(alphabet[usize::from(code)]),
            Some(_) => GAPS
                .iter()
                .find(|(known, _)| *known == code)
                .map(|&(_, letter)| letter),
        }
    }
}

impl Decoder for SequenceDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.extend(
            self.ranges
                .map(|part| Selection::Elements(part, rows.clone())),
        );
        selections.push(Selection::Lookups);
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let [groups, starts, widths] = self
            .ranges
            .map(|part| cursors.next().read::<i32>(tree.node(part), rows.clone()));
        let (groups, starts, widths, cursor) = (groups?, starts?, widths?, cursors.next());
        let mut text = StringViewBuilder::with_capacity(rows.len());
        for row in 0..rows.len() {
            let malformed = |problem: &str| {
                Error::conversion(format_args!("the sequence {problem}")).at_row(row)
            };
            let place = || {
                let letters = tree.node(
                    *self
                        .pool
                        .get(usize::try_from(groups[row]).ok()?.checked_sub(1)?)?,
                );
                let start = usize::try_from(starts[row]).ok()?.checked_sub(1)?;
                let end = start + usize::try_from(widths[row]).ok()?;
                (end <= letters.len()).then_some((letters, start..end))
            };
            let (letters, range) = place().ok_or_else(|| malformed("lies outside its pool"))?;
            let letters: Option<Vec<u8>> = cursor
                .numbers(letters, range)?
                .iter()
                .map(|&code| self.letter(code))
                .collect();
            let letters = letters.ok_or_else(|| malformed("has a code that is no letter"))?;
            text.try_append_value(
                self.settings
                    .charset
                    .decode(&letters)
                    .map_err(|error| error.at_row(row))?,
            )?;
        }
        text_array(text.finish(), &self.settings.text_type())
    }
}
