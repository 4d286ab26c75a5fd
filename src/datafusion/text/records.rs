//! Splits CSV into fields.
//!
//! The `csv` crate does not say which fields were quoted, and only the others may lose their outer
//! spaces. It also takes a quote that is never closed to the end of the file, without a word.

use std::io::Read;

use super::file::{MAX_ROW_LEN, Text};
use crate::{Error, Result};

const READ_LEN: usize = 256 << 10;

/// Fields one after another, without their quotes.
#[derive(Default)]
pub(super) struct Fields {
    pub text: Vec<u8>,
    pub ends: Vec<u32>,
}

impl Fields {
    pub fn truncate(&mut self, count: usize) {
        self.ends.truncate(count);
        self.text
            .truncate(self.ends.last().map_or(0, |&end| end as usize));
    }

    pub fn range(&self, field: usize) -> std::ops::Range<usize> {
        field
            .checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)..self.ends[field] as usize
    }
}

pub(super) struct Records {
    text: Text,
    delimiter: u8,
    buffer: Vec<u8>,
    at: usize,
    has_ended: bool,
    /// The number of the line on which the next record starts.
    pub line: u64,
    /// Whether the last record was a line with nothing on it.
    pub was_blank: bool,
}

impl Records {
    pub fn new(text: Text, delimiter: u8) -> Self {
        Self {
            text,
            delimiter,
            buffer: Vec::new(),
            at: 0,
            has_ended: false,
            line: 1,
            was_blank: false,
        }
    }

    fn fill(&mut self) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.at));
        if self.buffer.len() >= MAX_ROW_LEN {
            return Err(Error::limit(format_args!(
                "the row on line {} is longer than 64 MiB; is a quote not closed?",
                self.line
            )));
        }
        let more = READ_LEN.max(self.buffer.len());
        self.has_ended = self
            .text
            .by_ref()
            .take(more as u64)
            .read_to_end(&mut self.buffer)?
            < more;
        // With this, every record ends in a line break and a byte after it.
        if self.has_ended {
            self.buffer.extend(b"\n\n");
        }
        Ok(())
    }

    /// Steps over lines, whatever quotes they have.
    pub fn skip_lines(&mut self, count: usize) -> Result<()> {
        while self.line <= count as u64 {
            let rest = &self.buffer[self.at..];
            match memchr::memchr2(b'\n', b'\r', rest).and_then(|end| after_break(rest, end)) {
                Some(len) => (self.at, self.line) = (self.at + len, self.line + 1),
                None if self.has_ended => break,
                None => self.fill()?,
            }
        }
        Ok(())
    }

    /// Appends a record's fields, and returns whether there was one.
    pub fn next(&mut self, out: &mut Fields) -> Result<bool> {
        let before = out.ends.len();
        loop {
            let rest = &self.buffer[self.at..];
            if let Some((len, lines)) = split(rest, self.delimiter, out) {
                self.was_blank = rest[..len].trim_ascii().is_empty();
                (self.at, self.line) = (self.at + len, self.line + lines);
                return Ok(true);
            }
            out.truncate(before);
            match (self.has_ended, rest.trim_ascii().is_empty()) {
                (false, _) => self.fill()?,
                (true, true) => return Ok(false),
                (true, false) => {
                    return Err(Error::conversion(format_args!(
                        "a quote in the row on line {} is never closed",
                        self.line
                    )));
                }
            }
        }
    }
}

fn after_break(bytes: &[u8], at: usize) -> Option<usize> {
    bytes
        .get(at..at + 2)
        .map(|pair| at + if pair == b"\r\n" { 2 } else { 1 })
}

/// The bytes and the lines that a record takes. `None` if it goes on beyond `bytes`.
fn split(bytes: &[u8], delimiter: u8, out: &mut Fields) -> Option<(usize, u64)> {
    let (mut at, mut lines) = (0, 1);
    loop {
        while matches!(*bytes.get(at)?, blank @ (b' ' | b'\t') if blank != delimiter) {
            at += 1;
        }
        while bytes[at] == b'"' {
            let quoted = &bytes[at + 1..][..memchr::memchr(b'"', &bytes[at + 1..])?];
            lines += quoted.iter().filter(|&&byte| byte == b'\n').count() as u64;
            out.text.extend_from_slice(quoted);
            at += quoted.len() + 2;
            if *bytes.get(at)? == b'"' {
                out.text.push(b'"');
            }
        }
        let len = bytes[at..]
            .iter()
            .position(|&byte| byte == delimiter || byte == b'\n' || byte == b'\r')?;
        out.text
            .extend_from_slice(bytes[at..at + len].trim_ascii_end());
        out.ends.push(out.text.len() as u32);
        at += len;
        if bytes[at] != delimiter {
            return Some((after_break(bytes, at)?, lines));
        }
        at += 1;
    }
}
