//! The first pass over a CSV file, which finds the type of each column.

use rayon::prelude::*;

use super::chunk::Chunk;
use super::dialect::Dialect;
use super::file::TextFile;
use super::guess::{Candidates, doubt, has_sure_decimal_comma};
use super::options::TextOptions;
use super::splitter::Splitter;
use crate::Result;
use crate::message::{Message, Remedy};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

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
    let (mut splitter, mut rows, mut only_counts) = (
        Splitter::open(file, dialect, options)?,
        0,
        dialect.starts_unnamed,
    );
    let mut add = |chunks: &[Chunk]| {
        for chunk in chunks {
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
        }
        Ok(())
    };
    while splitter.with_next(&mut add)?.is_some() {}
    if let empty @ 1.. = splitter.empty_rows() {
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
