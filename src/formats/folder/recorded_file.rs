//! A file that is known from its record, and is opened only when its values are needed.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::record::{Outline, Record, objects};
use crate::formats::reader::{Checksum, Format, FormatReader, Input};
use crate::model::packed_strings::skip;
use crate::model::{Cursor, Node, NodeId, ReadPlan, ReadValues, Selection, Strings};
use crate::storage::{ByteSource, Entry, KeepOpen, Metrics};
use crate::util::scope::warn;
use crate::{Error, Result};
use crate::{Warning, WarningKind};

pub(crate) struct RecordedFile {
    outline: Outline,
    entry: Entry,
    stamp: String,
    checksum: Checksum,
    real: OnceLock<Real>,
}

struct Real {
    source: Arc<dyn ByteSource>,
    reader: Arc<dyn FormatReader>,
    /// The file's own number for each object of the record.
    ids: Vec<NodeId>,
}

impl Record {
    /// It is both the file's source and its reader. `None` if the file has to be opened.
    pub fn recorded_file(
        &self,
        entry: &Entry,
        stamp: String,
        checksum: Checksum,
    ) -> Option<Arc<RecordedFile>> {
        let warn = |cause: &_| {
            let message = format!(
                "ignoring what the folder's index says of {}: {cause}; delete the index and run `qdata index` again",
                entry.address
            );
            warn(Warning::new(WarningKind::Index, message));
        };
        let outline = self.parse().inspect_err(warn).ok()??;
        Some(Arc::new(RecordedFile {
            outline,
            entry: entry.clone(),
            stamp,
            checksum,
            real: OnceLock::new(),
        }))
    }
}

impl RecordedFile {
    /// Opening may wait on the thread pool, so it holds no lock, and two threads may both do it.
    fn real(&self, metrics: &Metrics) -> Result<&Real> {
        if let Some(real) = self.real.get() {
            return Ok(real);
        }
        let input = Input::open(&self.entry.address, self.entry.hints, self.checksum)?;
        let reader = crate::formats::open(&input)?;
        metrics.absorb(&input.metrics);
        let (outline, objects) = (&self.outline, objects(reader.root()).unwrap_or_default());
        let shape = |node: Node<'_>| (node.r_type(), node.len(), node.attributes().len());
        let recorded = (0..outline.tree.len() as NodeId).map(|id| shape(outline.tree.node(id)));
        let is_same = self.entry.is_still(&self.stamp, input.source.as_ref())
            && (input.source.len(), reader.stated_hash()) == (outline.file_len, outline.hash)
            && objects.iter().map(|&(node, _)| shape(node)).eq(recorded);
        if !is_same {
            return Err(Error::changed());
        }
        let ids = objects.iter().map(|(node, _)| node.id).collect();
        Ok(self.real.get_or_init(|| Real {
            source: input.source,
            reader,
            ids,
        }))
    }
}

impl Real {
    fn own(&self, selection: &Selection) -> Selection {
        match selection {
            Selection::Lookups => Selection::Lookups,
            Selection::Elements(id, range) => {
                Selection::Elements(self.ids[*id as usize], range.clone())
            }
            Selection::Whole(id) => Selection::Whole(self.ids[*id as usize]),
        }
    }
}

impl FormatReader for RecordedFile {
    fn format(&self) -> Format {
        self.outline.format
    }

    fn root(&self) -> Node<'_> {
        self.outline.root()
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        let mut inner = Vec::new().into_iter();
        if selections
            .iter()
            .any(|selection| !matches!(selection, Selection::Lookups))
        {
            let real = self.real(&plan.metrics)?;
            let selections = Vec::from_iter(selections.iter().map(|selection| real.own(selection)));
            inner = Arc::clone(&real.reader)
                .cursors(&selections, plan)?
                .into_iter();
        }
        let cursor = |_| {
            Box::new(StandInCursor {
                file: Arc::clone(&self),
                plan: plan.clone(),
                inner: inner.next(),
            }) as Cursor
        };
        Ok(selections.iter().map(cursor).collect())
    }

    fn is_workspace(&self) -> bool {
        self.outline.format == Format::RData
    }

    fn opens_without_a_pass(&self) -> bool {
        self.outline.opens_without_a_pass || self.entry.has_own_index()
    }

    fn has_unchecked_hash(&self) -> bool {
        self.real
            .get()
            .is_some_and(|real| real.reader.has_unchecked_hash())
    }

    fn advance_hash(&self, share: f64, metrics: &Metrics) -> Result<()> {
        self.real(metrics)?.reader.advance_hash(share, metrics)
    }

    fn check_hash(&self, metrics: &Metrics) -> Result<()> {
        self.real(metrics)?.reader.check_hash(metrics)
    }

    fn stated_hash(&self) -> Option<u64> {
        self.outline.hash
    }

    fn statistics(&self) -> Option<&[crate::formats::VectorStats]> {
        Some(&self.outline.statistics)
    }

    fn mean_string_len(&self) -> f64 {
        self.real
            .get()
            .map_or(0.0, |real| real.reader.mean_string_len())
    }
}

impl ByteSource for RecordedFile {
    fn len(&self) -> u64 {
        self.outline.file_len
    }

    /// A file that does not open matches no version.
    fn version(&self) -> String {
        self.real(&Metrics::default())
            .map_or(String::new(), |real| real.source.version())
    }

    fn read(&self, range: Range<u64>, metrics: &Metrics) -> Result<Bytes> {
        self.real(metrics)?.source.read(range, metrics)
    }

    fn is_remote(&self) -> bool {
        self.entry.address.is_remote()
    }

    fn hold(&self) -> Result<KeepOpen> {
        self.real.get().map_or(Ok(None), |real| real.source.hold())
    }

    fn confirm_unchanged(&self, metrics: &Metrics) -> Result<()> {
        self.real
            .get()
            .map_or(Ok(()), |real| real.source.confirm_unchanged(metrics))
    }
}

struct StandInCursor {
    file: Arc<RecordedFile>,
    plan: ReadPlan,
    inner: Option<Cursor>,
}

impl StandInCursor {
    /// The values in the record, unless this cursor has the file at hand.
    fn kept(&self, vector: Node<'_>) -> Option<&Bytes> {
        self.file.outline.kept[vector.id as usize]
            .as_ref()
            .filter(|_| self.inner.is_none())
    }

    fn in_file(&mut self, vector: Node<'_>) -> Result<(&mut Cursor, Node<'_>)> {
        let real = self.file.real(&self.plan.metrics)?;
        let cursor = match self.inner.take() {
            Some(cursor) => cursor,
            None => Arc::clone(&real.reader)
                .cursors(&[Selection::Lookups], &self.plan)?
                .swap_remove(0),
        };
        Ok((
            self.inner.insert(cursor),
            real.reader.root().tree().node(real.ids[vector.id as usize]),
        ))
    }
}

impl ReadValues for StandInCursor {
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes> {
        let width = vector.r_type().width();
        if let Some(kept) = self.kept(vector) {
            return Ok(kept.slice(range.start * width..range.end * width));
        }
        let (cursor, vector) = self.in_file(vector)?;
        cursor.numbers(vector, range)
    }

    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()> {
        if let Some(kept) = self.kept(vector) {
            return out
                .read_packed(kept, skip(kept, 0, range.start)?.1, range.len())
                .map(drop);
        }
        let (cursor, vector) = self.in_file(vector)?;
        cursor.strings(vector, range, out)
    }

    fn check_buildable(&mut self, vector: Node<'_>) -> Result<()> {
        if self.kept(vector).is_some() {
            return Ok(());
        }
        let (cursor, vector) = self.in_file(vector)?;
        cursor.check_buildable(vector)
    }
}
