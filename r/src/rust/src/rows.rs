//! The rows that a read wants.

use std::ops::Range;

use savvy::{RealSexp, Sexp};

use crate::conditions::{Failure, Result};

/// Runs of rows, from 0, in order.
#[derive(Clone)]
pub struct Rows(Vec<Range<usize>>);

/// A range to read at once, and the runs in it that are wanted, counted from its start.
pub struct Window {
    pub span: Range<usize>,
    pub runs: Vec<Range<usize>>,
}

impl Rows {
    pub fn all(count: usize) -> Self {
        Self(Vec::from_iter((count > 0).then_some(0..count)))
    }

    /// From R: `NULL` for all of them, or their numbers from 1, rising.
    pub fn new(numbers: Sexp, count: usize) -> Result<Self> {
        if numbers.is_null() {
            return Ok(Self::all(count));
        }
        let mut runs: Vec<Range<usize>> = Vec::new();
        for &number in RealSexp::try_from(numbers)?.as_slice() {
            let (number, end) = (number as usize, runs.last().map_or(0, |last| last.end));
            match runs.last_mut() {
                _ if number <= end || number > count => {
                    return Err(Failure::invalid(
                        "the rows are not those of the table, in order",
                    ));
                }
                Some(last) if number == end + 1 => last.end = number,
                _ => runs.push(number - 1..number),
            }
        }
        Ok(Self(runs))
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }

    pub fn span(&self) -> Range<usize> {
        self.0.first().map_or(0, |first| first.start)..self.0.last().map_or(0, |last| last.end)
    }

    /// Windows of at most `most` rows, each of which starts and ends with a row that is wanted.
    pub fn windows(&self, most: usize) -> Vec<Window> {
        let mut windows: Vec<Window> = Vec::new();
        let pieces = self.0.iter().flat_map(|run| {
            run.clone()
                .step_by(most)
                .map(|start| start..run.end.min(start + most))
        });
        for piece in pieces {
            match windows
                .last_mut()
                .filter(|last| piece.end - last.span.start <= most)
            {
                Some(last) => {
                    last.runs
                        .push(piece.start - last.span.start..piece.end - last.span.start);
                    last.span.end = piece.end;
                }
                None => windows.push(Window {
                    runs: Vec::from_iter(Some(0..piece.len())),
                    span: piece,
                }),
            }
        }
        windows
    }
}
