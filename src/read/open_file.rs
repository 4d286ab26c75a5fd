//! An open file of any format: its tree, and access to its values.

use std::sync::Arc;

use super::learner::{Learner, ScanGuard};
use super::options::ReadOptions;
use crate::Result;
use crate::convert::{Layout, TablePlan, UserRequest, plan_tables};
use crate::formats::{self, CacheSlot, Checksum, FormatReader, Input, Record, VectorStats};
use crate::model::{Cursor, Node, NodeId, Purpose, ReadPlan, Selection, Tree, resolve};
use crate::storage::{Address, ByteSource, Entry, Hints, Metrics};
use crate::util::cache::Cache;
use crate::util::scope::Scope;

const REMEMBERED_PLANS: usize = 8;
const MAX_CACHED_SKELETON: usize = 32 << 20;

/// The tables that some options make of a file: one, or those that a `*` stacks.
pub(crate) struct Plans {
    pub tables: Vec<TablePlan>,
    pub request: UserRequest,
    pub layout: Layout,
}

pub(crate) struct OpenFile {
    pub address: Address,
    pub source: Arc<dyn ByteSource>,
    pub reader: Arc<dyn FormatReader>,
    /// That of the session which opened it.
    pub scope: Arc<Scope>,
    /// Work that no scan has been charged for yet.
    pub(super) opening: Metrics,
    /// The last mappings to columns, which a session asks for again with every query.
    plans: Cache<Vec<(String, String)>, Arc<Plans>>,
    /// What the disk cache had when the file was opened, and what adds to that.
    cached_statistics: Option<Vec<VectorStats>>,
    learner: Option<Arc<Learner>>,
}

impl OpenFile {
    pub(super) fn open(address: &Address, hints: Hints, options: &ReadOptions) -> Result<Self> {
        let open = || {
            let input = Input::open(address, hints, options.checksum)?;
            match options
                .cache
                .as_ref()
                .and_then(|cache| CacheSlot::of(&input, cache))
            {
                Some(slot) => Self::read_with_cache(input, slot),
                None => Self::read(input),
            }
        };
        open().map_err(|error| error.in_file(address))
    }

    fn read_with_cache(mut input: Input, slot: CacheSlot) -> Result<Self> {
        let found = slot.load();
        // A later process skips the checks of a first pass, so an entry must come from one that made them.
        let may_store = input.checksum == Checksum::Auto;
        input.layout = found
            .as_ref()
            .map(|known| known.layout.clone())
            .unwrap_or_default();
        input.skeleton_limit = if may_store { MAX_CACHED_SKELETON } else { 0 };
        let mut opened = Self::read(input)?;
        let reader = &opened.reader;
        let is_recognisable = found.is_some() || slot.has_stamp || reader.ends_have_checksum();
        if reader.statistics().is_none() && is_recognisable {
            let known = found.unwrap_or_default();
            opened.cached_statistics = Some(known.statistics.clone()).filter(|all| !all.is_empty());
            opened.learner = may_store.then(|| Learner::start(slot, known, reader));
        }
        Ok(opened)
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
            scope: Scope::current(),
            plans: Cache::new(REMEMBERED_PLANS),
            cached_statistics: None,
            learner: None,
        })
    }

    /// A file as a folder's index knows it. `None` if it has to be opened.
    pub(super) fn of_record(
        record: &Record,
        entry: &Entry,
        stamp: String,
        checksum: Checksum,
    ) -> Option<Self> {
        let recorded = record.recorded_file(entry, stamp, checksum)?;
        Some(Self {
            address: entry.address.clone(),
            source: Arc::clone(&recorded) as _,
            reader: recorded,
            opening: Metrics::default(),
            scope: Scope::current(),
            plans: Cache::new(REMEMBERED_PLANS),
            cached_statistics: None,
            learner: None,
        })
    }

    pub fn tree(&self) -> &Tree {
        self.reader.root().tree()
    }

    /// From an index, or else from the disk cache, ordered by vector.
    pub fn statistics(&self) -> Option<&[VectorStats]> {
        self.reader
            .statistics()
            .or(self.cached_statistics.as_deref())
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

    /// As `cursors`. What they come across goes to the disk cache, when the guard is dropped after them.
    pub(super) fn scan_cursors(
        &self,
        selections: &[Selection],
        plan: &ReadPlan,
    ) -> Result<(Vec<Cursor>, Option<ScanGuard>)> {
        let Some(learner) = &self.learner else {
            return Ok((self.cursors(selections, plan)?, None));
        };
        let (guard, lookups) = (learner.start_scan(), &mut self.lookups()?);
        let cursors = self.cursors(selections, plan)?.into_iter().zip(selections);
        let observed =
            cursors.map(|(cursor, selection)| learner.observe(cursor, selection, lookups));
        Ok((observed.collect::<Result<_>>()?, Some(guard)))
    }

    /// A cursor whose work is charged to the opening of the file. It can read all of `selections`.
    pub(super) fn cursor_for(&self, selections: &[Selection], purpose: Purpose) -> Result<Cursor> {
        let plan = ReadPlan {
            metrics: self.opening.clone(),
            purpose,
            parallel: purpose != Purpose::Schema,
        };
        // Any vector is found cheaply, so only a lone selection is worth announcing.
        let selections = match selections {
            [_] => selections,
            _ => &[Selection::Lookups],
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

    /// Maps the file to columns. `check` is given each table's object, before that is remembered.
    pub(super) fn plans(
        &self,
        options: &ReadOptions,
        check: impl Fn(Node<'_>) -> Result<()>,
    ) -> Result<Arc<Plans>> {
        let key = options.to_pairs();
        if let Some(plans) = self.plans.get(&key) {
            return Ok(plans);
        }
        let table_options = options.for_table(&self.address)?;
        let tables = self.using(|| {
            let (root, cursor) = (self.reader.root(), &mut self.lookups()?);
            // A contract is for what the path names, which for a workspace is the list of its objects.
            let named = self.select(options, cursor).ok();
            named.map_or(Ok(()), &check)?;
            let tables = plan_tables(root, self.reader.is_workspace(), &table_options, cursor)?;
            tables
                .iter()
                .filter(|_| named.is_none())
                .try_for_each(|table| check(self.tree().node(table.object)))?;
            Ok(tables)
        });
        let request = table_options.request;
        let tables = tables.map_err(|error| request.complete(error))?;
        let plans = Arc::new(Plans {
            tables,
            request,
            layout: table_options.layout,
        });
        self.plans.insert(key, Arc::clone(&plans), 1);
        Ok(plans)
    }

    /// Runs `work` in the file's session with the file held open, and names the file in its error.
    pub fn using<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = self
            .scope
            .install(|| self.source.hold().and_then(|_open| work()));
        outcome.map_err(|error| error.in_file(&self.address))
    }
}
