//! An open file of any format: its tree, and access to its values.

use std::sync::Arc;

use parking_lot::Mutex;

use super::options::ReadOptions;
use crate::Result;
use crate::convert::TablePlan;
use crate::formats::{self, Checksum, FormatReader, Input};
use crate::model::{Cursor, Node, NodeId, Purpose, ReadPlan, Selection, Tree, resolve};
use crate::storage::{Address, ByteSource, Hints, Metrics};

pub(crate) struct OpenFile {
    pub address: Address,
    pub source: Arc<dyn ByteSource>,
    pub reader: Arc<dyn FormatReader>,
    /// Work that no scan has been charged for yet.
    pub(super) opening: Metrics,
    /// The last mapping to columns, which a session asks for again with every query.
    pub(super) last_plan: Mutex<Option<(ReadOptions, Arc<TablePlan>)>>,
}

impl OpenFile {
    pub(super) fn open(address: &Address, hints: Hints, checksum: Checksum) -> Result<Self> {
        let input = Input::open(address, hints, checksum);
        input
            .and_then(Self::read)
            .map_err(|error| error.in_file(address))
    }

    pub(super) fn read(input: Input) -> Result<Self> {
        let reader = formats::open(&input)?;
        let Input {
            address,
            source,
            metrics: opening,
            ..
        } = input;
        Ok(Self {
            address,
            source,
            reader,
            opening,
            last_plan: Mutex::default(),
        })
    }

    pub fn tree(&self) -> &Tree {
        self.reader.root().tree()
    }

    /// Text that tells this version of the file from any other.
    #[cfg(feature = "ballista")]
    pub fn fingerprint(&self) -> String {
        match self.reader.stated_hash() {
            Some(hash) => format!("{} {hash}", self.source.len()),
            None => self.source.version(),
        }
    }

    pub(super) fn cursors(&self, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        Arc::clone(&self.reader).cursors(selections, plan)
    }

    /// A cursor whose work is charged to the opening of the file. It can read all of `selections`.
    pub(super) fn cursor_for(&self, selections: &[Selection], purpose: Purpose) -> Result<Cursor> {
        let plan = ReadPlan {
            metrics: self.opening.clone(),
            purpose,
            parallel: purpose != Purpose::Schema,
        };
        // Where any vector is found cheaply, only a lone selection is worth announcing.
        let is_announced =
            selections.len() == 1 || (selections.len() > 1 && !self.reader.reads_from_middle());
        let selections = if is_announced {
            selections
        } else {
            &[Selection::Lookups]
        };
        Ok(self.cursors(selections, &plan)?.swap_remove(0))
    }

    /// A cursor for all of an object. If that is all of the file, its hash is due.
    pub(super) fn whole(&self, object: NodeId, checksum: Checksum) -> Result<Cursor> {
        let is_due = checksum == Checksum::Auto
            && object == self.reader.root().id
            && !self.source.is_remote();
        if is_due && self.reader.has_unchecked_hash() {
            self.reader.check_hash(&self.opening)?;
        }
        self.cursor_for(&[Selection::Whole(object)], Purpose::LoneScan)
    }

    pub fn lookups(&self) -> Result<Cursor> {
        self.cursor_for(&[], Purpose::Schema)
    }

    /// The object that the `object` option names.
    pub(super) fn select(&self, options: &ReadOptions, cursor: &mut Cursor) -> Result<Node<'_>> {
        resolve(
            self.reader.root(),
            &options.object,
            options.settings()?.charset,
            cursor,
        )
    }

    /// Runs `work` with the file held open, and names the file in its error.
    pub fn using<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = self.source.hold().and_then(|_open| work());
        outcome.map_err(|error| error.in_file(&self.address))
    }
}
