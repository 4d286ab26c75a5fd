//! Columns that wait on disk. They share one file, so that their number is not limited by descriptors.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;

use arrow_buffer::NullBuffer;
use bytemuck::Pod;

use crate::model::packed_strings::skip;
use crate::storage::read_exact_at;
use crate::{Error, Result};

/// What all columns together hold in memory, once for writing and once for reading back.
const BUFFER_BUDGET: usize = 12 << 20;

/// It has no name, so the system removes it however the process ends.
#[derive(Default)]
pub(crate) struct SpillFile {
    file: Option<File>,
    len: u64,
    columns: usize,
}

impl SpillFile {
    pub fn new_column(&mut self) -> Spill {
        self.columns += 1;
        Spill::default()
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<u64> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        file.write_all(bytes)?;
        self.len += bytes.len() as u64;
        Ok(self.len - bytes.len() as u64)
    }
}

/// One column's elements, in chunks that each hold whole elements.
#[derive(Default)]
pub(crate) struct Spill {
    chunks: Vec<Chunk>,
    /// The last chunk, which starts where the others end.
    buffer: Vec<u8>,
    len: usize,
    loaded: RefCell<Loaded>,
}

struct Chunk {
    /// One past its last element.
    end: usize,
    place: Range<u64>,
}

/// Lists read their items in many short runs, in order.
#[derive(Default)]
struct Loaded {
    chunk: Option<usize>,
    bytes: Vec<u8>,
    /// An element, and its offset in its chunk.
    string: (usize, usize),
}

impl Spill {
    /// Appends `count` elements, which `fill` puts in the buffer.
    pub fn push(
        &mut self,
        count: usize,
        file: &mut SpillFile,
        fill: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        fill(&mut self.buffer);
        self.len += count;
        if self.buffer.len() >= (BUFFER_BUDGET / file.columns).clamp(1 << 10, 512 << 10) {
            self.end_chunk(file)
        } else {
            Ok(())
        }
    }

    pub fn end_chunk(&mut self, file: &mut SpillFile) -> Result<()> {
        if !self.buffer.is_empty() {
            let start = file.append(&self.buffer).map_err(|error| {
                let folder = std::env::temp_dir();
                Error::from(io::Error::new(
                    error.kind(),
                    format!("cannot spill to {}: {error}; set TMPDIR", folder.display()),
                ))
            })?;
            self.chunks.push(Chunk {
                end: self.len,
                place: start..start + self.buffer.len() as u64,
            });
            self.buffer.clear();
            self.buffer.shrink_to(2 * BUFFER_BUDGET / file.columns);
        }
        Ok(())
    }

    /// Calls `visit` with each chunk that `range` touches: its bytes and elements, the part wanted,
    /// and a place to remember a string's offset.
    fn chunks(
        &self,
        mut range: Range<usize>,
        file: &SpillFile,
        mut visit: impl FnMut(&[u8], Range<usize>, Range<usize>, &mut (usize, usize)) -> Result<()>,
    ) -> Result<()> {
        let loaded = &mut *self.loaded.borrow_mut();
        while !range.is_empty() {
            let number = self
                .chunks
                .partition_point(|chunk| chunk.end <= range.start);
            let start = number
                .checked_sub(1)
                .map_or(0, |before| self.chunks[before].end);
            let (bytes, end) = match (self.chunks.get(number), &file.file) {
                (Some(chunk), Some(file)) => {
                    if loaded.chunk != Some(number) {
                        loaded
                            .bytes
                            .resize((chunk.place.end - chunk.place.start) as usize, 0);
                        read_exact_at(file, &mut loaded.bytes, chunk.place.start)?;
                        loaded.chunk = Some(number);
                    }
                    (&loaded.bytes, chunk.end)
                }
                _ => (&self.buffer, self.len),
            };
            visit(
                bytes,
                start..end,
                range.start..end.min(range.end),
                &mut loaded.string,
            )?;
            range.start = end;
        }
        Ok(())
    }

    /// Calls `visit` with runs of fixed-size elements, and their size.
    pub fn numbers(
        &self,
        range: Range<usize>,
        file: &SpillFile,
        mut visit: impl FnMut(&[u8], usize) -> Result<()>,
    ) -> Result<()> {
        self.chunks(range, file, |bytes, held, wanted, _| {
            let width = bytes.len() / held.len();
            visit(
                &bytes[(wanted.start - held.start) * width..][..wanted.len() * width],
                width,
            )
        })
    }

    /// Calls `visit` with runs of whole strings.
    pub fn strings(
        &self,
        range: Range<usize>,
        file: &SpillFile,
        visit: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.chunks(range, file, |bytes, held, wanted, last| {
            let (element, offset) = if held.start < last.0 && last.0 <= wanted.start {
                *last
            } else {
                (held.start, 0)
            };
            let (_, start) = skip(bytes, offset, wanted.start - element)?;
            let end = if wanted.end == held.end {
                bytes.len()
            } else {
                skip(bytes, start, wanted.len())?.1
            };
            *last = (wanted.end, end);
            visit(&bytes[start..end])
        })
    }
}

/// Appends values, with `missing` for each null.
pub(crate) fn push_masked<T: Pod>(
    out: &mut Vec<u8>,
    values: &[T],
    nulls: Option<&NullBuffer>,
    missing: T,
) {
    let start = out.len();
    out.extend_from_slice(bytemuck::cast_slice(values));
    if let Some(nulls) = nulls {
        for row in (!nulls.inner()).set_indices() {
            out[start + row * size_of::<T>()..][..size_of::<T>()]
                .copy_from_slice(bytemuck::bytes_of(&missing));
        }
    }
}
