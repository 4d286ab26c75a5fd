//! JSON objects as rows: one after another, or in an array.

use std::cell::RefCell;
use std::fmt;
use std::io::{self, BufReader, Read};

use arrow_array::RecordBatch;
use arrow_json::ReaderBuilder;
use arrow_json::reader::infer_json_schema_from_iterator;
use arrow_schema::{ArrowError, FieldRef, SchemaRef};
use indexmap::IndexSet;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::file::{MAX_ROW_LEN, Text, TextFile};
use crate::{Error, Result};

const MAX_DEPTH: usize = 64;

/// Blanks out the brackets and commas around the rows, and holds each row to the limits.
struct Rows {
    text: Text,
    depth: usize,
    row_len: usize,
    is_in_array: bool,
    is_in_string: bool,
    is_escaped: bool,
}

impl Read for Rows {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.text.read(out)?;
        if len == 0 && !out.is_empty() && self.is_in_array {
            return Err(Error::truncated("its array is never closed").into());
        }
        for byte in &mut out[..len] {
            match (*byte, self.depth) {
                _ if self.is_escaped => self.is_escaped = false,
                (b'"', _) => self.is_in_string = !self.is_in_string,
                (other, _) if self.is_in_string => self.is_escaped = other == b'\\',
                (b'[', 0) if !self.is_in_array => (self.is_in_array, *byte) = (true, b' '),
                (b']', 0) if self.is_in_array => (self.is_in_array, *byte) = (false, b' '),
                (b',', 0) => *byte = b' ',
                (b'[' | b'{', _) => self.depth += 1,
                (b']' | b'}', 1..) => self.depth -= 1,
                _ => {}
            }
            self.row_len = if self.depth == 0 && !self.is_in_string {
                0
            } else {
                self.row_len + 1
            };
            if self.depth > MAX_DEPTH || self.row_len > MAX_ROW_LEN {
                return Err(Error::limit(format_args!(
                    "a row is nested more than {MAX_DEPTH} deep, or is longer than 64 MiB"
                ))
                .into());
            }
        }
        Ok(len)
    }
}

fn rows(file: &TextFile) -> Result<BufReader<Rows>> {
    let rows = Rows {
        text: file.text()?,
        depth: 0,
        row_len: 0,
        is_in_array: false,
        is_in_string: false,
        is_escaped: false,
    };
    Ok(BufReader::with_capacity(256 << 10, rows))
}

/// An object with its keys in order, which `Value` does not keep.
struct Row(Vec<(String, Value)>);

impl<'de> Visitor<'de> for Row {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one JSON object for each row")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(entry) = entries.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Row {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

fn described(error: serde_json::Error) -> Error {
    match error.to_string() {
        _ if error.is_io() => io::Error::from(error).into(),
        message if message.contains("unicode code point") => {
            super::file::not_utf8(error.line() as u64)
        }
        message if message.starts_with("expected value") => Error::conversion(format_args!(
            "not valid JSON: {message}; JSON has no NaN, Infinity or comments, and its text is in double quotes"
        )),
        message => Error::conversion(format_args!("not valid JSON: {message}")),
    }
}

/// The columns of all the files, in the order in which they first appear, and the number of rows.
pub(super) fn survey(files: &[TextFile]) -> Result<(Vec<FieldRef>, usize)> {
    let (mut names, mut count, failure, current) = (
        IndexSet::new(),
        0,
        RefCell::new(None),
        RefCell::new(&files[0]),
    );
    let of_file = |file| {
        current.replace(file);
        let parsed = rows(file)
            .map_err(|error| failure.replace(Some(error)))
            .ok();
        parsed
            .into_iter()
            .flat_map(|text| serde_json::Deserializer::from_reader(text).into_iter::<Row>())
    };
    let objects = files
        .iter()
        .take_while(|_| failure.borrow().is_none())
        .flat_map(of_file)
        .map_while(|row| {
            let Row(entries) = row
                .map_err(|error| failure.replace(Some(described(error))))
                .ok()?;
            for (name, _) in &entries {
                if !names.contains(name) {
                    names.insert(name.clone());
                }
            }
            count += 1;
            Some(Ok(Value::Object(entries.into_iter().collect())))
        });
    let inferred = infer_json_schema_from_iterator(objects).map_err(|error| {
        Error::conversion(format_args!(
            "row {count} does not fit those before it: {error}"
        ))
    });
    let inferred = failure
        .take()
        .map_or(inferred, Err)
        .map_err(|error| error.in_file(&current.borrow().address))?;
    let mut fields = inferred.fields().to_vec();
    fields.sort_by_key(|field| names.get_index_of(field.name()));
    Ok((fields, count))
}

pub(super) fn batches(
    file: &TextFile,
    schema: SchemaRef,
) -> Result<impl Iterator<Item = Result<RecordBatch, ArrowError>> + Send + use<>> {
    Ok(ReaderBuilder::new(schema)
        .with_coerce_primitive(true)
        .with_batch_size(8192)
        .build(rows(file)?)?)
}
