//! The rows of a CSV file: first for their types, and then as columns.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray, StringViewArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::DataType;
use rayon::prelude::*;

use super::dialect::Dialect;
use super::file::{TextFile, not_utf8};
use super::guess::{Candidates, doubt, has_sure_decimal_comma, with_decimal_point};
use super::options::TextOptions;
use super::records::{Fields, Records};
use crate::message::{Message, Remedy};
use crate::util::scope::warn;
use crate::{Error, Result};
use crate::{Warning, WarningKind};

const CHUNK_ROWS: usize = 8192;
const CHUNK_BYTES: usize = 16 << 20;

/// Some rows, each with the header's number of fields.
pub(super) struct Chunk {
    text: String,
    fields: Fields,
    lines: Vec<u64>,
}

impl Chunk {
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    fn values(&self, column: usize) -> impl Iterator<Item = &str> {
        self.ranges(column).map(|range| &self.text[range])
    }

    fn ranges(&self, column: usize) -> impl Iterator<Item = Range<usize>> {
        let width = self.fields.spans.len() / self.rows();
        (0..self.rows()).map(move |row| self.fields.range(row * width + column))
    }

    pub fn column(
        &self,
        column: usize,
        data_type: &DataType,
        options: &TextOptions,
    ) -> Result<ArrayRef> {
        let values = self.values(column);
        if *data_type == DataType::Utf8View {
            return Ok(Arc::new(StringViewArray::from_iter(values.map(|value| {
                Some(value).filter(|value| !options.is_missing(value))
            }))));
        }
        let values =
            values.map(|value| Some(value.trim_ascii()).filter(|value| !options.is_missing(value)));
        match data_type {
            DataType::Int64 => parse::<Int64Type>(values, |value| value.parse().ok()),
            DataType::Float64 => parse::<Float64Type>(values, |value| {
                let pointed: Cow<'_, str> = if value.contains(',') {
                    with_decimal_point(value).into()
                } else {
                    value.into()
                };
                pointed.parse().ok()
            }),
            DataType::Boolean => Ok(Arc::new(BooleanArray::from_iter(
                values.map(|value| Some(value?.eq_ignore_ascii_case("true"))),
            ))),
            _ => Ok(cast_with_options(
                &StringViewArray::from_iter(values),
                data_type,
                &CastOptions {
                    safe: false,
                    ..Default::default()
                },
            )?),
        }
    }
}

fn parse<'a, T: ArrowPrimitiveType>(
    values: impl Iterator<Item = Option<&'a str>>,
    number: impl Fn(&str) -> Option<T::Native>,
) -> Result<ArrayRef> {
    // The first pass has seen that every value is of this type.
    let numbers = values.map(|value| {
        value
            .map(|value| number(value).ok_or_else(Error::changed))
            .transpose()
    });
    Ok(Arc::new(numbers.collect::<Result<PrimitiveArray<T>>>()?))
}

/// Splits the next rows while the last are being used.
pub(super) struct Chunks {
    rows: Rows,
    ready: Option<Chunk>,
}

struct Rows {
    records: Records,
    width: usize,
    /// How many had delimiters and no values.
    empty: usize,
    keeps_empty: bool,
    /// Room for the next chunk.
    spare: Fields,
}

impl Rows {
    fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        let mut fields = std::mem::take(&mut self.spare);
        let (mut lines, width) = (Vec::new(), self.width);
        while lines.len() < CHUNK_ROWS && fields.text.len() + 8 * fields.spans.len() < CHUNK_BYTES {
            let (line, start) = (self.records.line, fields.spans.len());
            if !self.records.next(&mut fields)? {
                break;
            }
            let count = fields.spans.len() - start;
            // A lone pair of quotes is how a table of one column has a missing value.
            let is_kept = count == width
                && (self.keeps_empty || width == 1)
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

impl Chunks {
    pub fn open(file: &TextFile, dialect: &Dialect, options: &TextOptions) -> Result<Self> {
        let mut records = Records::new(file.text()?, dialect.delimiter);
        records.skip_lines(dialect.first_lines)?;
        let mut rows = Rows {
            records,
            width: dialect.names.len(),
            empty: 0,
            keeps_empty: options.keeps_empty_rows,
            spare: Fields::default(),
        };
        Ok(Self {
            ready: rows.next_chunk()?,
            rows,
        })
    }

    /// `None` at the end.
    pub fn with_next<T: Send>(
        &mut self,
        work: impl FnOnce(&Chunk) -> Result<T> + Send,
    ) -> Result<Option<T>> {
        let Some(chunk) = self.ready.take() else {
            return Ok(None);
        };
        let (next, outcome) = rayon::join(|| self.rows.next_chunk(), || work(&chunk));
        self.ready = next?;
        outcome.map(Some)
    }
}

/// What the values of one column of one file have shown.
#[derive(Clone)]
struct Survey {
    candidates: Candidates,
    /// Those of the values after the first, which may be a unit or a second header.
    after_first: Option<Candidates>,
    first: Option<(u64, String)>,
    has_sure_comma: bool,
    /// The line and the text of the value that decides whether the column is text, if that is worth a warning.
    decider: Option<(u64, String)>,
}

impl Survey {
    fn add(&mut self, chunk: &Chunk, column: usize, options: &TextOptions) {
        for (range, &line) in chunk.ranges(column).zip(&chunk.lines) {
            if let Some(so_far) = self.after_first {
                if so_far.is_text() {
                    return;
                }
                // Most values rule out no type, and so need none of the steps below.
                let own = Candidates::of_plain_number(&chunk.text.as_bytes()[range.clone()]);
                if own.is_some_and(|own| so_far.and(own) == so_far) {
                    continue;
                }
            }
            let value = chunk.text[range].trim_ascii();
            if !options.is_missing(value) {
                self.add_value(value, line, options);
            }
        }
    }

    fn add_value(&mut self, value: &str, line: u64, options: &TextOptions) {
        let own = Candidates::of(value);
        match self.first {
            None => self.first = Some((line, format!("{value:.40}"))),
            Some(_) => {
                self.after_first = Some(own.and(self.after_first.unwrap_or(Candidates::ANY)))
            }
        }
        let (before, after) = (self.candidates, self.candidates.and(own));
        self.candidates = options
            .decimal_comma
            .map_or(after, |is_comma| after.with_mark(is_comma));
        self.has_sure_comma |= after.needs_decimal_comma() && has_sure_decimal_comma(value);
        let is_deciding =
            self.candidates != before && (self.candidates.is_text() || after.needs_decimal_comma());
        if is_deciding && (before != Candidates::ANY || doubt(value).is_some()) {
            self.decider = Some((line, format!("{value:.40}")));
        }
    }
}

/// What one pass over a file has found.
pub(super) struct Surveyed {
    pub rows: usize,
    /// For each column. `None` for R's row names where they only count the rows, and after a last separator.
    pub candidates: Vec<Option<Candidates>>,
}

/// It warns of whatever looks unintended.
pub(super) fn survey(
    file: &TextFile,
    dialect: &Dialect,
    options: &TextOptions,
) -> Result<Surveyed> {
    let mut columns = vec![
        Survey {
            candidates: Candidates::ANY,
            after_first: None,
            first: None,
            has_sure_comma: false,
            decider: None
        };
        dialect.names.len()
    ];
    let (mut chunks, mut rows, mut only_counts) = (
        Chunks::open(file, dialect, options)?,
        0,
        dialect.starts_unnamed,
    );
    let mut add = |chunk: &Chunk| {
        columns
            .par_iter_mut()
            .enumerate()
            .for_each(|(position, column)| column.add(chunk, position, options));
        only_counts = only_counts
            && chunk
                .values(0)
                .zip(rows + 1..)
                .all(|(name, row)| name.parse() == Ok(row));
        rows += chunk.rows();
        Ok(())
    };
    while chunks.with_next(&mut add)?.is_some() {}
    if let empty @ 1.. = chunks.rows.empty {
        let message = Message::from(format!(
            "rows without any value are left out ({empty}); the `empty_rows` option keeps them"
        )) + Remedy::option("empty_rows", "true");
        warn(Warning::new(WarningKind::LeftOut, message).in_file(&file.address));
    }
    // Between commas, "1,5" may well be a list.
    let shows_comma = dialect.delimiter != b','
        && columns
            .iter()
            .any(|column| column.has_sure_comma && column.candidates.needs_decimal_comma());
    let decide = |(position, (column, name)): (usize, (Survey, &String))| {
        let candidates = if options.decimal_comma.unwrap_or(shows_comma) {
            column.candidates
        } else {
            column.candidates.with_mark(false)
        };
        // A separator at the end of every line makes no column.
        if column.first.is_none() && dialect.ends_unnamed && position + 1 == dialect.names.len() {
            return None;
        }
        let odd_first = column
            .first
            .filter(|_| column.after_first.is_some_and(|others| !others.is_text()));
        if let Some((line, value)) = column
            .decider
            .or(odd_first)
            .filter(|_| candidates.is_text())
        {
            let message = format!(
                "column {name:?} is read as text, as line {line} has {value:?}{}",
                doubt(&value).unwrap_or_default()
            );
            warn(Warning::new(WarningKind::Guessed, message).in_file(&file.address));
        }
        (position > 0 || !only_counts).then_some(candidates)
    };
    Ok(Surveyed {
        rows,
        candidates: columns
            .into_iter()
            .zip(&dialect.names)
            .enumerate()
            .map(decide)
            .collect(),
    })
}
