//! Cuts a CSV file into chunks of rows, on every thread.
//!
//! Only the text before a line break tells whether it is inside quotes. So the text is cut into pieces at line
//! breaks, on the guess that they end rows. A piece that was cut inside quotes fails with a quote that is never
//! closed. From the first piece that fails for any reason, one thread reads on, and reports what is a true fault.

use std::io::Cursor;

use bytes::Bytes;
use rayon::prelude::*;

use super::chunk::Chunk;
use super::dialect::Dialect;
use super::file::{TextFile, not_utf8};
use super::options::TextOptions;
use super::records::{Fields, Records};
use crate::{Error, Result};

const CHUNK_ROWS: usize = 8192;
const CHUNK_BYTES: usize = 16 << 20;
/// A piece has about a chunk's rows if a field takes four bytes.
const PIECE_BYTES_PER_COLUMN: usize = 4 * CHUNK_ROWS;
const MIN_PIECE_BYTES: usize = 256 << 10;
/// The most text that is split at a time, in all the pieces.
const MAX_ROUND_BYTES: usize = 8 << 20;

/// Splits the next rows while the last are being used.
pub(super) struct Splitter {
    rows: Rows,
    ready: Vec<Chunk>,
    splits_in_parallel: bool,
}

impl Splitter {
    pub fn open(file: &TextFile, dialect: &Dialect, options: &TextOptions) -> Result<Self> {
        let mut records = Records::new(file.text()?, dialect.delimiter);
        records.skip_lines(dialect.first_lines)?;
        let shape = RowShape {
            delimiter: dialect.delimiter,
            width: dialect.names.len(),
            keeps_empty: options.keeps_empty_rows,
        };
        let mut splitter = Self {
            rows: Rows::new(records, shape),
            ready: Vec::new(),
            splits_in_parallel: true,
        };
        splitter.ready = splitter.next_chunks()?;
        Ok(splitter)
    }

    /// How many rows so far had delimiters and no values, and were left out.
    pub fn empty_rows(&self) -> usize {
        self.rows.empty
    }

    /// `None` at the end.
    pub fn with_next<T: Send>(
        &mut self,
        work: impl FnOnce(&[Chunk]) -> Result<T> + Send,
    ) -> Result<Option<T>> {
        let chunks = std::mem::take(&mut self.ready);
        if chunks.is_empty() {
            return Ok(None);
        }
        let (next, outcome) = rayon::join(|| self.next_chunks(), || work(&chunks));
        self.ready = next?;
        outcome.map(Some)
    }

    /// Empty only at the end.
    fn next_chunks(&mut self) -> Result<Vec<Chunk>> {
        while self.splits_in_parallel {
            let chunks = self.split_pieces()?;
            if !chunks.is_empty() {
                return Ok(chunks);
            }
        }
        Ok(Vec::from_iter(self.rows.next_chunk()?))
    }

    fn split_pieces(&mut self) -> Result<Vec<Chunk>> {
        let shape = self.rows.shape;
        let piece_len =
            (shape.width * PIECE_BYTES_PER_COLUMN).clamp(MIN_PIECE_BYTES, MAX_ROUND_BYTES / 2);
        let round_len = MAX_ROUND_BYTES.min(2 * rayon::current_num_threads() * piece_len);
        let text = self.rows.records.take_ahead(round_len)?;
        let pieces: Vec<Result<Piece>> = whole_lines(&text, piece_len)
            .into_par_iter()
            .map(|piece| Piece::split(piece, shape))
            .collect();
        self.splits_in_parallel = !pieces.is_empty() && pieces.iter().all(Result::is_ok);

        let (mut chunks, mut used) = (Vec::new(), 0);
        for mut piece in pieces.into_iter().map_while(Result::ok) {
            let lines_before = self.rows.records.line - 1;
            for chunk in &mut piece.chunks {
                chunk
                    .lines
                    .iter_mut()
                    .for_each(|line| *line += lines_before);
            }
            chunks.append(&mut piece.chunks);
            self.rows.records.line += piece.lines;
            self.rows.empty += piece.empty;
            used += piece.len;
        }
        self.rows.records.put_back(&text[used..]);
        Ok(chunks)
    }
}

/// Pieces of about `len` bytes, up to the last line break.
fn whole_lines(text: &Bytes, len: usize) -> Vec<Bytes> {
    let mut rest = text.slice(..memchr::memrchr(b'\n', text).map_or(0, |last| last + 1));
    let mut pieces = Vec::new();
    while !rest.is_empty() {
        let next_break = rest
            .get(len..)
            .and_then(|after| memchr::memchr(b'\n', after));
        pieces.push(rest.split_to(next_break.map_or(rest.len(), |at| len + at + 1)));
    }
    pieces
}

/// Some whole lines, split as if they were a file of their own.
struct Piece {
    chunks: Vec<Chunk>,
    len: usize,
    lines: u64,
    empty: usize,
}

impl Piece {
    fn split(text: Bytes, shape: RowShape) -> Result<Self> {
        let len = text.len();
        let records = Records::new(Box::new(Cursor::new(text)), shape.delimiter);
        let mut rows = Rows::new(records, shape);
        rows.spare = Fields {
            text: Vec::with_capacity(len),
            spans: Vec::with_capacity(len.min(shape.width * CHUNK_ROWS)),
        };
        let chunks = std::iter::from_fn(|| rows.next_chunk().transpose()).collect::<Result<_>>()?;
        Ok(Self {
            chunks,
            len,
            lines: rows.records.line - 1,
            empty: rows.empty,
        })
    }
}

#[derive(Clone, Copy)]
struct RowShape {
    delimiter: u8,
    width: usize,
    keeps_empty: bool,
}

/// Reads rows one after another.
struct Rows {
    records: Records,
    shape: RowShape,
    /// How many had delimiters and no values.
    empty: usize,
    /// Room for the next chunk.
    spare: Fields,
}

impl Rows {
    fn new(records: Records, shape: RowShape) -> Self {
        Self {
            records,
            shape,
            empty: 0,
            spare: Fields::default(),
        }
    }

    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let mut fields = std::mem::take(&mut self.spare);
        let (mut lines, width) = (Vec::new(), self.shape.width);
        while lines.len() < CHUNK_ROWS && fields.text.len() + 8 * fields.spans.len() < CHUNK_BYTES {
            let (line, start) = (self.records.line, fields.spans.len());
            if !self.records.next(&mut fields)? {
                break;
            }
            let count = fields.spans.len() - start;
            // A lone pair of quotes is how a table of one column has a missing value.
            let is_kept = count == width
                && (self.shape.keeps_empty || width == 1)
                && !(self.records.was_blank && count == 1);
            if !is_kept && fields.are_empty_from(start) {
                self.empty += usize::from(count > 1);
                fields.truncate(start);
            } else if count >= width && fields.are_empty_from(start + width) {
                fields.truncate(start + width);
                lines.push(line);
            } else {
                return Err(Error::conversion(format_args!(
                    "line {line} has {count} fields and the header has {width}; remove any footer, or set the option `skip` for a title or `delimiter` (--delimiter)"
                )));
            }
        }
        self.spare = fields.empty_like();
        let bytes = std::mem::take(&mut fields.text);
        // Halves of a character can meet across two fields, so the whole being valid is not enough.
        let has_whole_fields = |text: &str| {
            let mut ends = fields.spans.iter().map(|span| span.end as usize);
            text.is_ascii() || ends.all(|end| text.is_char_boundary(end))
        };
        let fault = |bytes: &[u8]| {
            let bad = (0..fields.spans.len())
                .find(|&field| std::str::from_utf8(&bytes[fields.range(field)]).is_err());
            not_utf8(bad.map_or(self.records.line, |bad| lines[bad / width]))
        };
        let text = match String::from_utf8(bytes) {
            Ok(text) if has_whole_fields(&text) => text,
            Ok(text) => return Err(fault(text.as_bytes())),
            Err(error) => return Err(fault(error.as_bytes())),
        };
        Ok((!lines.is_empty()).then_some(Chunk {
            text,
            fields,
            lines,
        }))
    }
}
