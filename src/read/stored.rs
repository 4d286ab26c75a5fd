//! A table's columns as R stored them, for a host that wants R's own values and not Arrow's.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::open_file::OpenFile;
use super::options::ReadOptions;
use super::table::Table;
use super::table_file::{Origin, TableFile};
use super::value::Value;
use crate::convert::Layout;
use crate::formats::Format;
use crate::model::object::{Object, StringVector, build_exactly};
use crate::model::{Cursor, Kind, Node, NodeId, Purpose, RType, ReadPlan, Selection};
use crate::storage::{KeepOpen, Metrics};
use crate::{Error, Result};

/// The rows of a [`Table`] that come from one file, or from one of the tables that a `*` stacks.
///
/// ```
/// use qdata::{ColumnSource, ReadOptions, Table};
///
/// let iris = Table::open("examples/data/iris.qd", &ReadOptions::new())?;
/// let part = iris.part(0)?;
/// let ColumnSource::Stored(species) = part.column(4) else { unreachable!() };
/// let codes = part.readers(&[species], 0..150)?[0].numbers(149..150)?;
/// assert_eq!(codes[..], 3i32.to_le_bytes());
/// part.finish(false)?;
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Clone)]
pub struct TablePart {
    file: Arc<TableFile>,
    frame: Option<Value>,
    _open: KeepOpen,
}

/// Where a part of a table gets one of its columns from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum ColumnSource {
    /// This column of a data frame. Options such as `labels` have not been applied to it.
    Stored(Value),
    /// Only a scan gives it: a partition, say, or a column of a table that is no data frame.
    Derived,
    /// This part lacks it.
    Missing,
}

impl Table {
    /// The rows of each part, from 0.
    pub fn part_rows(&self) -> Vec<Range<usize>> {
        let rows =
            |file: &Arc<TableFile>| file.first_row..file.first_row.saturating_add(file.plan.rows);
        self.files.iter().map(rows).collect()
    }

    /// One of the parts that [`part_rows`](Self::part_rows) lists. Its file stays open until it is dropped.
    pub fn part(&self, position: usize) -> Result<TablePart> {
        let absent = || Error::invalid(format_args!("the table has no part {position}"));
        let file = Arc::clone(self.files.get(position).ok_or_else(absent)?);
        let opened = &file.opened;
        let (is_frame, _open) = opened.using(|| {
            let kind = opened
                .tree()
                .node(file.plan.object)
                .kind(&mut opened.lookups()?)?;
            Ok((
                kind == Kind::Frame && file.plan.all.layout == Layout::Long,
                opened.source.hold()?,
            ))
        })?;
        let frame =
            is_frame.then(|| Value::new(Arc::clone(opened), file.plan.object, &ReadOptions::new()));
        Ok(TablePart {
            frame: frame.transpose()?,
            file,
            _open,
        })
    }
}

impl TablePart {
    /// The format of its file.
    pub fn format(&self) -> Format {
        self.file.opened.reader.format()
    }

    /// The data frame, if the part is one with its columns as they are.
    pub fn frame(&self) -> Option<&Value> {
        self.frame.as_ref()
    }

    /// The source of the table's column at this position.
    pub fn column(&self, position: usize) -> ColumnSource {
        match self.file.origins.get(position) {
            Some(Origin::Column(own) | Origin::Factor(own, ..)) => {
                // The columns that options add, such as the row names, come before the frame's own.
                let stored = self.frame.as_ref().and_then(|frame| {
                    frame.element((own + frame.len()).checked_sub(self.file.plan.columns.len())?)
                });
                stored.map_or(ColumnSource::Derived, ColumnSource::Stored)
            }
            Some(Origin::Constant(_) | Origin::RowNumber) => ColumnSource::Derived,
            _ => ColumnSource::Missing,
        }
    }

    /// A reader for each of these vectors of the part's file, ready for that range of its elements.
    /// Each may go to a thread of its own.
    pub fn readers(&self, vectors: &[Value], range: Range<usize>) -> Result<Vec<VectorReader>> {
        let opened = &self.file.opened;
        opened.using(|| {
            let nodes = vectors
                .iter()
                .map(|vector| vector.node_in(opened))
                .collect::<Result<Vec<_>>>()?;
            nodes
                .iter()
                .try_for_each(|&node| check_range(node, &range))?;
            let selections = Vec::from_iter(
                nodes
                    .iter()
                    .map(|node| Selection::Elements(node.id, range.clone())),
            );
            let plan = ReadPlan {
                metrics: Metrics::default(),
                purpose: Purpose::LoneScan,
                parallel: true,
            };
            let reader = |(node, cursor): (&Node<'_>, Cursor)| {
                Ok(VectorReader {
                    opened: Arc::clone(opened),
                    vector: node.id,
                    cursor,
                    _open: opened.source.hold()?,
                })
            };
            nodes
                .iter()
                .zip(opened.cursors(&selections, &plan)?)
                .map(reader)
                .collect()
        })
    }

    /// The checks with which a scan ends: that the file has not changed and, if all of the part has been
    /// read, that its hash is right.
    pub fn finish(&self, was_read_whole: bool) -> Result<()> {
        let (opened, metrics) = (&self.file.opened, &Metrics::default());
        opened.using(|| {
            match was_read_whole
                && self.file.is_hashed_when_read_whole()
                && opened.reader.has_unchecked_hash()
            {
                true => opened.reader.check_hash(metrics),
                false => opened.source.confirm_unchanged(metrics),
            }
        })
    }
}

fn check_range(vector: Node<'_>, range: &Range<usize>) -> Result<()> {
    let is_vector = vector.is_atomic() || vector.r_type() == RType::List;
    if is_vector && range.start <= range.end && range.end <= vector.len() {
        return Ok(());
    }
    Err(Error::invalid(format_args!(
        "an object of type {} and length {} has no elements {range:?}",
        vector.type_name(),
        vector.len()
    )))
}

/// Reads ranges of one vector exactly as they were saved, fastest in order.
pub struct VectorReader {
    opened: Arc<OpenFile>,
    vector: NodeId,
    cursor: Cursor,
    _open: KeepOpen,
}

impl VectorReader {
    fn read<T>(
        &mut self,
        range: Range<usize>,
        has_type: fn(RType) -> bool,
        read: impl FnOnce(Node<'_>, Range<usize>, &mut Cursor) -> Result<T>,
    ) -> Result<T> {
        let Self {
            opened,
            vector,
            cursor,
            ..
        } = self;
        let vector = opened.tree().node(*vector);
        opened.using(|| {
            check_range(vector, &range)?;
            if !has_type(vector.r_type()) {
                return Err(Error::invalid(format_args!(
                    "this vector is of type {}",
                    vector.type_name()
                )));
            }
            read(vector, range, cursor)
        })
    }

    /// The bytes of logicals, integers, doubles, complex numbers or raw values, as R holds them in memory.
    pub fn numbers(&mut self, range: Range<usize>) -> Result<Bytes> {
        let is_numbers = |own: RType| own.is_atomic() && own != RType::String;
        self.read(range, is_numbers, |vector, range, cursor| {
            cursor.numbers(vector, range)
        })
    }

    /// The elements of a character vector.
    pub fn strings(&mut self, range: Range<usize>) -> Result<StringVector> {
        self.read(
            range,
            |own| own == RType::String,
            |vector, range, cursor| cursor.byte_strings(vector, range).map(StringVector::of),
        )
    }

    /// The elements of a list, each as [`Value::to_object`] gives it.
    pub fn elements(&mut self, range: Range<usize>) -> Result<Vec<Object>> {
        self.read(
            range,
            |own| own == RType::List,
            |list, range, cursor| {
                list.elements_in(range)
                    .map(|element| build_exactly(element, cursor))
                    .collect()
            },
        )
    }
}

impl fmt::Debug for TablePart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TablePart({})", self.file.opened.address)
    }
}

impl fmt::Debug for VectorReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "VectorReader({})", self.opened.address)
    }
}
