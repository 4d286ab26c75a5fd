//! Splits CSV into fields.
//!
//! The `csv` crate does not say which fields were quoted, and only the others may lose their outer
//! spaces. It also takes a quote that is never closed to the end of the file, without a word.

use std::io::Read;
use std::ops::Range;

use bytes::Bytes;

use super::file::{MAX_ROW_LEN, Text};
use crate::convert::pack;
use crate::{Error, Result};

const READ_LEN: usize = 256 << 10;

/// Fields one after another, as spans of a text that leave out their quotes.
#[derive(Default)]
pub(super) struct Fields {
    pub text: Vec<u8>,
    pub spans: Vec<Range<u32>>,
}

impl Fields {
    /// With room for about as much as `self` has.
    pub fn empty_like(&self) -> Self {
        Self {
            text: Vec::with_capacity(self.text.len() + self.text.len() / 8),
            spans: Vec::with_capacity(self.spans.len()),
        }
    }

    pub fn truncate(&mut self, count: usize) {
        self.spans.truncate(count);
        self.text
            .truncate(self.spans.last().map_or(0, |span| span.end as usize));
    }

    pub fn range(&self, field: usize) -> Range<usize> {
        let span = &self.spans[field];
        span.start as usize..span.end as usize
    }

    pub fn are_empty_from(&self, field: usize) -> bool {
        self.spans[field..].iter().all(Range::is_empty)
    }
}

pub(super) struct Records {
    text: Text,
    delimiter: u8,
    buffer: Vec<u8>,
    /// Where the buffer has a delimiter, a line break, a quote or a blank.
    marks: Vec<u32>,
    /// How many of them are known to be behind us.
    passed_marks: usize,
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
            marks: Vec::new(),
            passed_marks: 0,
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
            if !self.buffer.ends_with(b"\n") {
                self.buffer.push(b'\n');
            }
            self.buffer.push(b'\n');
        }
        self.mark();
        Ok(())
    }

    fn mark(&mut self) {
        // Only a huge row makes the buffer longer than this, and its marks could take far more memory.
        let marked = &self.buffer[..self.buffer.len().min(2 * READ_LEN)];
        let delimiter = self.delimiter;
        // Line breaks and blanks all come before the quote in ASCII.
        let is_mark = pack(marked, |byte| (byte == delimiter) | (byte <= b'"'));
        self.marks.clear();
        self.marks.extend(is_mark.set_indices_u32());
        self.passed_marks = 0;
    }

    /// Takes about `len` bytes of the text from the next record on. [`Self::put_back`] must follow.
    pub fn take_ahead(&mut self, len: usize) -> Result<Bytes> {
        let mut ahead = Vec::with_capacity(len);
        ahead.extend_from_slice(&self.buffer[self.at..]);
        if !self.has_ended {
            let more = len.saturating_sub(ahead.len());
            self.text
                .by_ref()
                .take(more as u64)
                .read_to_end(&mut ahead)?;
        }
        Ok(ahead.into())
    }

    /// Makes the unused end of what was taken the next to be read.
    pub fn put_back(&mut self, unused: &[u8]) {
        (self.buffer, self.at) = (unused.to_vec(), 0);
        self.mark();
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
        let before = out.spans.len();
        loop {
            let plain_len = self.split_plain_line(out);
            let rest = &self.buffer[self.at..];
            let record = plain_len.map(|len| (len, 1)).or_else(|| {
                out.truncate(before);
                split(rest, self.delimiter, out)
            });
            if let Some((len, lines)) = record {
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

    /// A shortcut for [`split`], where the next record is one line and its quotes only wrap whole
    /// fields. Then every delimiter ends a field, and the line can be copied at once.
    fn split_plain_line(&mut self, out: &mut Fields) -> Option<usize> {
        let (buffer, at, delimiter) = (&self.buffer[..], self.at, self.delimiter);
        // A `sep=` line may name any byte, and the copied line must stay UTF-8.
        if !delimiter.is_ascii() {
            return None;
        }
        let marks = self.marks[self.passed_marks..].iter();
        self.passed_marks += marks.take_while(|&&mark| (mark as usize) < at).count();

        let (rest, base) = (&buffer[at..], out.text.len());
        let (mut start, mut is_bare, mut other_quotes) = (0, true, 0);
        for (passed, &mark) in self.marks[self.passed_marks..].iter().enumerate() {
            let end = mark as usize - at;
            let byte = rest[end];
            if byte != delimiter && byte != b'\n' && byte != b'\r' {
                is_bare = false;
                other_quotes += usize::from(byte == b'"');
                continue;
            }
            let mut span = start..end;
            if !is_bare {
                span = without_blanks(rest, span);
                if let [b'"', .., b'"'] = rest[span.clone()] {
                    span = span.start + 1..span.end - 1;
                    other_quotes -= 2;
                }
                if other_quotes > 0 {
                    return None;
                }
            }
            out.spans
                .push((base + span.start) as u32..(base + span.end) as u32);
            if byte != delimiter {
                let len = after_break(rest, end)?;
                out.text.extend_from_slice(&rest[..end]);
                self.passed_marks += passed + 1;
                return Some(len);
            }
            (start, is_bare) = (end + 1, true);
        }
        None
    }
}

fn without_blanks(line: &[u8], span: Range<usize>) -> Range<usize> {
    let field = line[span.clone()].trim_ascii_end();
    let blanks = field.iter().take_while(|byte| matches!(byte, b' ' | b'\t'));
    span.start + blanks.count()..span.start + field.len()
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
        let start = out.text.len() as u32;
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
        out.spans.push(start..out.text.len() as u32);
        at += len;
        if bytes[at] != delimiter {
            return Some((after_break(bytes, at)?, lines));
        }
        at += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(fields: &Fields) -> Vec<&[u8]> {
        Vec::from_iter((0..fields.spans.len()).map(|field| &fields.text[fields.range(field)]))
    }

    #[test]
    fn the_shortcut_agrees_with_the_general_way_on_every_short_line() {
        const ALPHABET: &[u8] = b"a,\" \t\r";
        let mut taken = 0;
        for number in 0..ALPHABET.len().pow(6) {
            let letter = |place| ALPHABET[number / ALPHABET.len().pow(place) % ALPHABET.len()];
            let line = Vec::from_iter((0..6).map(letter));
            for delimiter in *b",\t" {
                let mut records =
                    Records::new(Box::new(std::io::Cursor::new(line.clone())), delimiter);
                records.fill().unwrap();
                let (mut short, mut general) = (Fields::default(), Fields::default());
                if let Some(len) = records.split_plain_line(&mut short) {
                    assert_eq!(
                        split(&records.buffer, delimiter, &mut general),
                        Some((len, 1))
                    );
                    assert_eq!(texts(&short), texts(&general), "{}", line.escape_ascii());
                    taken += 1;
                }
            }
        }
        assert!(
            taken > 2 * 5_usize.pow(6),
            "lines with quotes must take it too"
        );
    }
}
