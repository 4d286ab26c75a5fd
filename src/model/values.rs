//! Access to the values of a tree's vectors, whatever the format.

use std::ops::Range;

use arrow_array::BinaryViewArray;
use arrow_buffer::{ArrowNativeType, Buffer, ScalarBuffer};
use bytes::Bytes;

use super::missing::{NA_INTEGER, NA_REAL};
use super::r_type::RType;
use super::string_views::Strings;
use super::tree::{Node, NodeId, Tree};
use crate::storage::Metrics;
use crate::{Error, Result};

/// What a cursor is going to read, in order.
#[derive(Debug, Clone)]
pub(crate) enum Selection {
    /// A few small vectors, wherever they are.
    Lookups,
    /// A range of an atomic vector, or all that lies under a range of a list.
    Elements(NodeId, Range<usize>),
    /// An object with its attributes.
    Whole(NodeId),
}

impl Selection {
    pub fn for_each_range<'t>(
        &self,
        tree: &'t Tree,
        visit: &mut dyn FnMut(Node<'t>, Range<usize>),
    ) {
        match self {
            Self::Lookups => {}
            Self::Whole(id) => tree
                .node(*id)
                .for_each_vector(&mut |vector| visit(vector, 0..vector.len())),
            Self::Elements(id, range) if tree.node(*id).is_atomic() => {
                visit(tree.node(*id), range.clone())
            }
            Self::Elements(id, range) => {
                for element in tree.node(*id).elements_in(range.clone()) {
                    Self::Whole(element.id).for_each_range(tree, visit);
                }
            }
        }
    }
}

#[derive(Clone)]
pub(crate) struct ReadPlan {
    pub metrics: Metrics,
    pub purpose: Purpose,
    /// Whether cursors may decompress ahead on the thread pool.
    pub parallel: bool,
}

/// Decides what is worth keeping of a block once a cursor has left it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// A scan is likely to follow, and to need the same blocks.
    Schema,
    /// Part of a scan whose other parts end where this one starts.
    SharedScan,
    LoneScan,
    /// A scan of one of many tables in a file, which the next table's scan will follow.
    Stacked,
}

pub(crate) type Cursor = Box<dyn ReadValues>;

/// Reads ranges of vectors, fastest in order. A range lies within its vector.
pub(crate) trait ReadValues: Send {
    /// Elements of a vector that is not a character vector, little-endian.
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes>;

    /// Appends elements of a character vector to `out`.
    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()>;

    /// Fails if holding all of a vector would take memory that no data in the file stands for.
    fn check_buildable(&mut self, _vector: Node<'_>) -> Result<()> {
        Ok(())
    }
}

impl dyn ReadValues {
    pub fn read<T: ArrowNativeType>(
        &mut self,
        vector: Node<'_>,
        range: Range<usize>,
    ) -> Result<ScalarBuffer<T>> {
        self.numbers(vector, range).map(typed)
    }

    pub fn byte_strings(
        &mut self,
        vector: Node<'_>,
        range: Range<usize>,
    ) -> Result<BinaryViewArray> {
        let mut strings = Strings::default();
        self.strings(vector, range, &mut strings)?;
        Ok(strings.into_bytes())
    }

    /// All of a character vector, for comparing and for messages. NA is the empty string.
    pub fn labels(&mut self, vector: Option<Node<'_>>) -> Result<Vec<String>> {
        let Some(vector) = vector else {
            return Ok(Vec::new());
        };
        let strings = self.byte_strings(vector, 0..vector.len())?;
        Ok(strings
            .iter()
            .map(|text| String::from_utf8_lossy(text.unwrap_or_default()).into_owned())
            .collect())
    }

    /// A range of an integer, logical or double vector as doubles, where NA is a NaN.
    pub fn doubles(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<ScalarBuffer<f64>> {
        match vector.r_type() {
            RType::Real => self.read(vector, range),
            RType::Integer | RType::Logical => {
                let widen = |&value: &i32| {
                    if value == NA_INTEGER {
                        NA_REAL
                    } else {
                        value.into()
                    }
                };
                Ok(self.read::<i32>(vector, range)?.iter().map(widen).collect())
            }
            _ => Err(Error::conversion(format_args!(
                "expected numbers, found {}",
                vector.type_name()
            ))),
        }
    }
}

/// Views bytes as numbers, with a copy only if they are not aligned.
pub(crate) fn typed<T: ArrowNativeType>(bytes: Bytes) -> ScalarBuffer<T> {
    let aligned = bytes.as_ptr().cast::<T>().is_aligned();
    if aligned {
        Buffer::from(bytes)
    } else {
        Buffer::from_slice_ref(&bytes[..])
    }
    .into()
}
