//! Finds a CSV file's delimiter and header, from its start.

use std::cmp::Reverse;

use super::file::{TextFile, not_utf8};
use super::options::TextOptions;
use super::records::{Fields, Records};
use crate::convert::make_unique;
use crate::message::{Message, Remedy};
use crate::util::scope::warn;
use crate::{Error, Result};
use crate::{Warning, WarningKind};

/// In the order of preference.
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const SAMPLED_RECORDS: usize = 100;

pub(super) struct Dialect {
    pub delimiter: u8,
    /// How many lines come before the rows.
    pub first_lines: usize,
    pub names: Vec<String>,
    /// Whether the first column has no name, as row names do.
    pub starts_unnamed: bool,
    pub ends_unnamed: bool,
}

struct Record {
    line: u64,
    next_line: u64,
    fields: Vec<Vec<u8>>,
}

impl Record {
    fn has_number(&self) -> bool {
        self.fields
            .iter()
            .any(|field| std::str::from_utf8(field).is_ok_and(|text| text.parse::<f64>().is_ok()))
    }
}

/// The first records that are not empty.
fn sample(file: &TextFile, delimiter: u8, skipped: usize) -> Result<Vec<Record>> {
    let (mut records, mut sample) = (Records::new(file.text()?, delimiter), Vec::new());
    records.skip_lines(skipped)?;
    while sample.len() < SAMPLED_RECORDS {
        let (line, mut fields) = (records.line, Fields::default());
        match records.next(&mut fields) {
            Ok(true) if fields.are_empty_from(0) => {}
            Ok(true) => {
                let fields = (0..fields.spans.len())
                    .map(|field| fields.text[fields.range(field)].to_vec())
                    .collect();
                sample.push(Record {
                    line,
                    next_line: records.line,
                    fields,
                });
            }
            Err(error) if sample.is_empty() => return Err(error),
            // The rows are read again, and a fault is reported then.
            _ => break,
        }
    }
    Ok(sample)
}

/// The commonest number of fields, and how many records have it. One field shows nothing of a delimiter.
fn usual_width(sample: &[Record]) -> (usize, usize) {
    let count = |width| {
        sample
            .iter()
            .filter(|record| record.fields.len() == width)
            .count()
    };
    let widths = sample.iter().rev().map(|record| record.fields.len());
    let width = widths
        .max_by_key(|&width| (count(width), width > 1))
        .unwrap_or(1);
    (width, if width > 1 { count(width) } else { 0 })
}

/// Which record is the header, and whether it lacks a name for the row names, as `write.table` leaves it.
fn find_header(sample: &[Record], may_have_title: bool) -> (usize, bool) {
    let (width, _) = usual_width(sample);
    // A spreadsheet pads a title with empty fields.
    let is_full = |record: &Record| {
        record.fields.len() == width
            && (width == 1 || record.fields[1..].iter().any(|field| !field.is_empty()))
    };
    let first_full = sample.iter().position(is_full).unwrap_or(0);
    let is_one_short =
        first_full > 0 && width > 2 && sample[first_full - 1].fields.len() == width - 1;
    let could_be_names = !sample[first_full].has_number();
    let is_unlike_rows = could_be_names && sample[first_full..].iter().any(Record::has_number);
    match (
        is_one_short && !is_unlike_rows,
        may_have_title && could_be_names && width > 1,
    ) {
        (true, _) if first_full == 1 => (0, true),
        (_, true) => (first_full, false),
        _ => (0, false),
    }
}

impl Dialect {
    pub fn find(file: &TextFile, options: &TextOptions) -> Result<Self> {
        // Excel names the delimiter on a line of its own.
        let declared = match file.start(6)?[..] {
            [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n'] => Some(delimiter),
            _ => None,
        };
        let skipped = options.skip.unwrap_or(declared.is_some().into());
        let candidates = options
            .delimiter
            .or(declared)
            .map_or(DELIMITERS.to_vec(), |known| vec![known]);
        let samples = candidates
            .into_iter()
            .map(|delimiter| (delimiter, sample(file, delimiter, skipped)));
        let fit = |sample: &Result<Vec<Record>>| {
            sample
                .as_deref()
                .ok()
                .map(usual_width)
                .map(|(width, count)| (count, width))
        };
        let (delimiter, sample) = samples
            .min_by_key(|(_, sample)| Reverse(fit(sample)))
            .unwrap_or((b',', Ok(Vec::new())));
        let sample = Some(sample?)
            .filter(|sample| !sample.is_empty())
            .ok_or_else(|| Error::conversion("the file is empty"))?;
        if options.has_no_header {
            let names = (1..=sample[0].fields.len())
                .map(|position| format!("V{position}"))
                .collect();
            return Ok(Self {
                delimiter,
                first_lines: skipped,
                names,
                starts_unnamed: false,
                ends_unnamed: false,
            });
        }
        let (position, lacks_first_name) = find_header(&sample, options.skip.is_none());
        let header = &sample[position];
        if position > 0 {
            let message = Message::from(format!(
                "the lines above line {} are taken for a title, and left out; the `skip` option says how many there are",
                header.line
            )) + Remedy::option("skip", "0");
            warn(Warning::new(WarningKind::Guessed, message).in_file(&file.address));
        }
        let fields = lacks_first_name
            .then(Vec::new)
            .into_iter()
            .chain(header.fields.iter().cloned());
        let names: Vec<String> = fields
            .map(String::from_utf8)
            .collect::<Result<_, _>>()
            .map_err(|_| not_utf8(header.line))?;
        if names.iter().all(|name| name.parse::<f64>().is_ok()) {
            let message = Message::from(
                "its column names are all numbers; if it has no header, set the `header` option to false",
            ) + Remedy::option("header", "false");
            warn(Warning::new(WarningKind::Guessed, message).in_file(&file.address));
        }
        let starts_unnamed = names.len() > 1 && names[0].is_empty();
        let ends_unnamed = names.len() > 1 && names[names.len() - 1].is_empty();
        let named = |(name, position): (String, usize)| {
            if name.is_empty() {
                format!("V{position}")
            } else {
                name
            }
        };
        let names = make_unique(names.into_iter().zip(1..).map(named).collect());
        Ok(Self {
            delimiter,
            first_lines: header.next_line as usize - 1,
            names,
            starts_unnamed,
            ends_unnamed,
        })
    }
}
