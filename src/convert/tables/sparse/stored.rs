//! The slots of a sparse matrix, checked against each other.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Int32Array};
use arrow_buffer::{BooleanBuffer, ScalarBuffer};
use arrow_schema::{DataType, Field};

use crate::convert::classes::{Context, elements_of};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::model::{Classed, Cursor, NodeId, RType, Selection, Tree};
use crate::{Error, Result};

/// The slots that give each entry's row and column.
const INDEX_SLOTS: [&str; 2] = ["i", "j"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    /// The entries lie in the order of this axis, and `p` says where each place along it starts.
    Compressed(usize),
    Triplets,
    Diagonal,
    /// A permutation or an index: `perm` has the place of the one TRUE in each row or column.
    Picks,
}

impl Form {
    /// A class such as `dgCMatrix` spells out the type, the structure and the form. A subclass
    /// has another name, but the same slots.
    pub fn of(object: &Classed<'_>) -> Option<Self> {
        let has = |slot| object.node.attribute(slot).is_some();
        match letters(object).filter(|_| object.node.is_s4()) {
            Some([_, b'g' | b's' | b't', b'C']) => Some(Self::Compressed(1)),
            Some([_, b'g' | b's' | b't', b'R']) => Some(Self::Compressed(0)),
            Some([_, b'g' | b's' | b't', b'T']) => Some(Self::Triplets),
            Some([_, b'd', b'i']) => Some(Self::Diagonal),
            _ if !(object.node.is_s4() && has("Dim") && has("Dimnames")) => None,
            _ if has("perm") && !has("x") => Some(Self::Picks),
            _ => match (has("i"), has("j"), has("p")) {
                (true, false, true) => Some(Self::Compressed(1)),
                (false, true, true) => Some(Self::Compressed(0)),
                (true, true, false) => Some(Self::Triplets),
                _ => None,
            },
        }
    }
}

fn letters(object: &Classed<'_>) -> Option<[u8; 3]> {
    object
        .classes
        .first()?
        .strip_suffix("Matrix")?
        .as_bytes()
        .try_into()
        .ok()
}

enum Index {
    Slot(NodeId),
    /// Places that count from 1.
    Picks(NodeId),
    Starts(ScalarBuffer<i32>),
    /// Entry `k` is at place `k`.
    Diagonal,
}

pub(super) struct Stored {
    class: String,
    form: Form,
    pub dim: [usize; 2],
    pub len: usize,
    indexes: [Index; 2],
    pub values: Column,
    pub is_symmetric: bool,
    /// Whether the diagonal is ones that are not stored.
    pub has_unit_diagonal: bool,
}

impl Stored {
    pub fn read(object: &Classed<'_>, settings: Settings, cursor: &mut Cursor) -> Result<Self> {
        let (node, form) = (object.node, Form::of(object).unwrap_or(Form::Triplets));
        let dim: [usize; 2] = object.sizes("Dim", cursor)?;
        let has_unit_diagonal = node.first_label("diag", cursor)? == "U";
        let is_symmetric = match letters(object) {
            Some([_, structure, _]) => structure == b's',
            None => node.attribute("uplo").is_some() && node.attribute("diag").is_none(),
        };
        if (is_symmetric || has_unit_diagonal || form == Form::Diagonal) && dim[0] != dim[1] {
            return Err(object.malformed("Dim", "is not square"));
        }
        // Before Matrix 1.6 there was no `margin`, and `perm` had a value for each row.
        let has_margin = form == Form::Picks && node.attribute("margin").is_some();
        let margin = usize::from(has_margin && object.sizes("margin", cursor)? == [2]);
        let len = match form {
            Form::Picks => dim[margin],
            Form::Compressed(axis) => object.part(INDEX_SLOTS[1 - axis], &[RType::Integer])?.len(),
            Form::Triplets => object.part("i", &[RType::Integer])?.len(),
            Form::Diagonal if has_unit_diagonal => 0,
            Form::Diagonal => dim[0],
        };
        let mut index = |axis: usize| match form {
            Form::Diagonal => Ok(Index::Diagonal),
            Form::Picks if axis == margin => Ok(Index::Diagonal),
            Form::Picks => object
                .part("perm", &[RType::Integer])
                .and(object.numbers("perm", len))
                .map(|slot| Index::Picks(slot.id)),
            Form::Compressed(compressed) if compressed == axis => {
                starts(object, dim[axis], len, cursor).map(Index::Starts)
            }
            _ => object
                .part(INDEX_SLOTS[axis], &[RType::Integer])
                .and(object.numbers(INDEX_SLOTS[axis], len))
                .map(|slot| Index::Slot(slot.id)),
        };
        let indexes = [index(0)?, index(1)?];
        let is_pattern = node.attribute("x").is_none()
            && (form == Form::Picks || letters(object).is_none_or(|[kind, ..]| kind == b'n'));
        let values = if is_pattern {
            Column::new(Field::new("", DataType::Boolean, true), len, Pattern)
        } else {
            let values = object.numbers("x", len)?;
            elements_of(
                &Classed {
                    node: values,
                    classes: Vec::new(),
                },
                Context::long(settings),
                cursor,
            )?
        };
        let class = object.classes.first().cloned().unwrap_or_default();
        Ok(Self {
            class,
            form,
            dim,
            len,
            indexes,
            values,
            is_symmetric,
            has_unit_diagonal,
        })
    }

    /// Whether the stored entries are the table's rows as they lie.
    pub fn is_in_order(&self) -> bool {
        matches!(self.form, Form::Compressed(1) | Form::Diagonal)
            && !self.is_symmetric
            && !self.has_unit_diagonal
    }

    pub fn selection(&self, axis: usize, entries: Range<usize>) -> Selection {
        match self.indexes[axis] {
            Index::Slot(slot) => Selection::Elements(slot, entries),
            _ => Selection::Lookups,
        }
    }

    /// Fails if reading all the entries would take memory that no data in the file stands for.
    pub fn check_buildable(&self, tree: &Tree, cursor: &mut Cursor) -> Result<()> {
        self.indexes.iter().try_for_each(|index| match index {
            Index::Slot(slot) | Index::Picks(slot) => cursor.check_buildable(tree.node(*slot)),
            _ => Ok(()),
        })
    }

    /// The place of some stored entries along an axis, from 0.
    pub fn positions(
        &self,
        axis: usize,
        tree: &Tree,
        entries: Range<usize>,
        cursor: &mut Cursor,
    ) -> Result<Int32Array> {
        match &self.indexes[axis] {
            Index::Diagonal => Ok(Int32Array::from_iter_values(
                entries.map(|entry| entry as i32),
            )),
            Index::Starts(starts) => {
                let mut place = starts
                    .partition_point(|&start| start as usize <= entries.start)
                    .saturating_sub(1);
                Ok(Int32Array::from_iter_values(entries.map(|entry| {
                    while starts[place + 1] as usize <= entry {
                        place += 1;
                    }
                    place as i32
                })))
            }
            index @ (Index::Slot(slot) | Index::Picks(slot)) => {
                let (mut places, mut name) = (
                    cursor.read::<i32>(tree.node(*slot), entries)?,
                    INDEX_SLOTS[axis],
                );
                if let Index::Picks(_) = index {
                    (places, name) = (
                        places.iter().map(|place| place.saturating_sub(1)).collect(),
                        "perm",
                    );
                }
                match places
                    .iter()
                    .find(|&&place| place < 0 || place as usize >= self.dim[axis])
                {
                    None => Ok(Int32Array::new(places, None)),
                    Some(place) => Err(Error::conversion(format_args!(
                        "the {} is malformed: its `{}` has {place}, which is outside its `Dim`",
                        self.class, name
                    ))),
                }
            }
        }
    }
}

fn starts(
    object: &Classed<'_>,
    extent: usize,
    entries: usize,
    cursor: &mut Cursor,
) -> Result<ScalarBuffer<i32>> {
    let slot = object
        .part("p", &[RType::Integer])
        .and(object.numbers("p", extent + 1))?;
    let starts = cursor.read::<i32>(slot, 0..slot.len())?;
    if starts[0] != 0 || !starts.is_sorted() || starts[extent] as usize != entries {
        return Err(object.malformed(
            "p",
            format_args!("does not rise from 0 to its {entries} entries"),
        ));
    }
    Ok(starts)
}

/// A pattern matrix stores only where it is TRUE.
struct Pattern;

impl Decoder for Pattern {
    fn decode(&self, _: &Tree, rows: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        Ok(Arc::new(BooleanArray::new(
            BooleanBuffer::new_set(rows.len()),
            None,
        )))
    }
}
