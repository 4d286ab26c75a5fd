//! A stream without its long vectors.

use std::ops::Range;

use bytes::Bytes;

use super::marks::Marks;
use super::pieces::{BoxedPieces, PieceReader, Pieces};
use crate::Result;

/// The parts of a stream of `len` bytes that no marked vector takes.
fn gaps(marks: &Marks, len: u64) -> impl Iterator<Item = Range<u64>> {
    let mut start = 0;
    let vectors = marks.extents().chain(std::iter::once(len..len));
    vectors.map(move |vector| std::mem::replace(&mut start, vector.end)..vector.start)
}

/// Appends the skeleton of a stream whose object ends at `len`.
pub(super) fn extract(
    stream: impl Pieces,
    marks: &Marks,
    len: u64,
    out: &mut Vec<u8>,
) -> Result<()> {
    let mut reader = PieceReader::new(stream);
    gaps(marks, len).try_for_each(|gap| {
        reader.seek(gap.start);
        reader.append((gap.end - gap.start) as usize, out)
    })
}

/// The skeleton's bytes at their places in the stream. Within a vector, the stream seems to have ended.
pub(super) fn replay(skeleton: Bytes, marks: &Marks, len: u64) -> BoxedPieces {
    let mut rest = skeleton;
    let part = |gap: Range<u64>| {
        let len = gap.end.saturating_sub(gap.start).min(rest.len() as u64);
        (gap.start, rest.split_to(len as usize))
    };
    let parts: Vec<(u64, Bytes)> = gaps(marks, len).map(part).collect();
    Box::new(move |position| {
        let (start, part) = &parts[parts.partition_point(|(start, _)| *start <= position) - 1];
        Ok(part.slice((position - start).min(part.len() as u64) as usize..))
    })
}
