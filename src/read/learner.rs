//! Puts what the reads of a file come across into the disk cache: its layout, and the statistics of the
//! numbers that scans decode. Those of text and factors would cost a scan too much, and are left to an index.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use super::extremes::{Extremes, NumberKind};
use crate::Result;
use crate::formats::{CacheSlot, FormatReader, Learned, VectorStats, ZONE_ROWS, ZoneStats};
use crate::model::{Cursor, Node, NodeId, ReadValues, Selection, Strings};

/// Statistics of a shorter vector would skip nothing.
const MIN_VECTOR_LEN: usize = 4096;

pub(super) struct Learner {
    slot: CacheSlot,
    reader: Arc<dyn FormatReader>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    layout: Bytes,
    /// `None` for a zone that no scan has covered yet.
    zones: BTreeMap<NodeId, Vec<Option<ZoneStats>>>,
    /// The parts of zones that have been seen, by their vector and first row, each with its end.
    runs: HashMap<(NodeId, usize), (usize, Extremes)>,
    has_news: bool,
    scans: usize,
}

/// Stores what has been learned when the last of a file's scans ends, however it ends.
pub(super) struct ScanGuard(Arc<Learner>);

impl Drop for ScanGuard {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.scans -= 1;
        if state.scans == 0 {
            self.0.store(&mut state);
        }
    }
}

impl Learner {
    /// Stores at once what opening the file has found.
    pub fn start(slot: CacheSlot, known: Learned, reader: &Arc<dyn FormatReader>) -> Arc<Self> {
        let covered = |stats: VectorStats| {
            let zones = stats
                .zones
                .into_iter()
                .map(|zone| zone.nulls.is_some().then_some(zone));
            (stats.vector, zones.collect())
        };
        let state = State {
            layout: known.layout,
            zones: known.statistics.into_iter().map(covered).collect(),
            ..State::default()
        };
        let this = Self {
            slot,
            reader: Arc::clone(reader),
            state: Mutex::new(state),
        };
        this.store(&mut this.state.lock());
        Arc::new(this)
    }

    pub fn start_scan(self: &Arc<Self>) -> ScanGuard {
        self.state.lock().scans += 1;
        ScanGuard(Arc::clone(self))
    }

    fn store(&self, state: &mut State) {
        if let Some(layout) = self.reader.learned_layout() {
            (state.layout, state.has_news) = (layout.into(), true);
        }
        if std::mem::take(&mut state.has_news) {
            let statistics = state.zones.iter().map(|(&vector, zones)| VectorStats {
                vector,
                zones: zones
                    .iter()
                    .map(|zone| zone.clone().unwrap_or_default())
                    .collect(),
            });
            self.slot.store(&Learned {
                layout: state.layout.clone(),
                statistics: statistics.collect(),
            });
        }
    }

    /// Makes a scan's cursor report the numbers that it reads, unless they are known already.
    pub fn observe(
        self: &Arc<Self>,
        mut cursor: Cursor,
        selection: &Selection,
        lookups: &mut Cursor,
    ) -> Result<Cursor> {
        let Selection::Elements(id, rows) = selection else {
            return Ok(cursor);
        };
        let vector = self.reader.root().tree().node(*id);
        let is_known = |zones: &Vec<Option<ZoneStats>>| {
            zones
                .get(rows.start / ZONE_ROWS..rows.end.div_ceil(ZONE_ROWS))
                .is_none_or(|zones| zones.iter().all(Option::is_some))
        };
        let is_wanted = vector.len() >= MIN_VECTOR_LEN
            && vector.is_atomic()
            && vector.attribute("levels").is_none()
            && !self.state.lock().zones.get(id).is_some_and(is_known);
        if is_wanted && let Some(kind) = NumberKind::of(&vector.classed(lookups)?) {
            cursor = Box::new(Observer {
                cursor,
                learner: Arc::clone(self),
                vector: *id,
                len: vector.len(),
                kind,
                run: None,
            });
        }
        Ok(cursor)
    }
}

struct Observer {
    cursor: Cursor,
    learner: Arc<Learner>,
    vector: NodeId,
    len: usize,
    kind: NumberKind,
    /// The rows of one zone that have been read without a gap.
    run: Option<(Range<usize>, Extremes)>,
}

impl Observer {
    fn zone_of(&self, row: usize) -> Range<usize> {
        let start = row - row % ZONE_ROWS;
        start..self.len.min(start + ZONE_ROWS)
    }

    /// Hands in the run. Partitions divide zones, so a zone is known once the runs of all its parts are in.
    fn end_run(&mut self) {
        let Some((rows, extremes)) = self.run.take() else {
            return;
        };
        let (zone, state) = (self.zone_of(rows.start), &mut *self.learner.state.lock());
        state
            .runs
            .insert((self.vector, rows.start), (rows.end, extremes));
        let (mut row, mut starts, mut whole) = (zone.start, Vec::new(), None::<Extremes>);
        while row < zone.end {
            let Some(&(end, part)) = state.runs.get(&(self.vector, row)) else {
                return;
            };
            whole = Some(whole.map_or(part, |whole| whole.merge(part)));
            starts.push(std::mem::replace(&mut row, end));
        }
        for start in starts {
            state.runs.remove(&(self.vector, start));
        }
        let zones = state.zones.entry(self.vector).or_default();
        zones.resize(self.len.div_ceil(ZONE_ROWS), None);
        let (known, found) = (
            &mut zones[zone.start / ZONE_ROWS],
            whole.map(|whole| whole.into_zone(self.kind)),
        );
        state.has_news |=
            known.is_none() && found.as_ref().is_some_and(|found| found.nulls.is_some());
        *known = found;
    }
}

impl Drop for Observer {
    fn drop(&mut self) {
        self.end_run();
    }
}

impl ReadValues for Observer {
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes> {
        let stored = self.cursor.numbers(vector, range.clone())?;
        let (mut row, width) = (range.start, vector.r_type().width());
        while vector.id == self.vector && row < range.end {
            let zone_end = self.zone_of(row).end;
            let end = range.end.min(zone_end);
            let part = Extremes::of(
                self.kind,
                stored.slice((row - range.start) * width..(end - range.start) * width),
            );
            match &mut self.run {
                Some((rows, extremes)) if rows.end == row => {
                    (rows.end, *extremes) = (end, extremes.merge(part))
                }
                _ => {
                    self.end_run();
                    self.run = Some((row..end, part));
                }
            }
            if end == zone_end {
                self.end_run();
            }
            row = end;
        }
        Ok(stored)
    }

    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()> {
        self.cursor.strings(vector, range, out)
    }

    fn check_buildable(&mut self, vector: Node<'_>) -> Result<()> {
        self.cursor.check_buildable(vector)
    }
}
