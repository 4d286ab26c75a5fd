//! Fills R's vectors, with all threads at work.
//!
//! The workers copy numbers straight into R's memory. Only R's thread can make strings and lists, so
//! they hand it those a window at a time, with each distinct string once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Instant;

use qdata::{Object, RType, StringVector};
use rayon::prelude::*;
use savvy::Sexp;
use savvy_ffi as r;

use crate::build::build;
use crate::columns::{Simple, in_column};
use crate::conditions::{Failure, Result, session};
use crate::rows::{Rows, Window};
use crate::sexp::{Held, Memory, width};
use crate::worker::{TICK, pool, tick};

const WINDOW_ROWS: usize = 1 << 16;
/// How many windows may wait for R's thread.
const QUEUE_LEN: usize = 16;

/// Some rows of one column, on their way to R's thread.
struct Piece {
    column: usize,
    first_row: usize,
    values: Values,
}

enum Values {
    Strings {
        window: StringVector,
        /// Where each distinct string first stands in the window.
        distinct: Vec<u32>,
        /// For each wanted row, its string among those.
        codes: Vec<u32>,
    },
    Elements(Vec<Object>),
}

struct Work {
    windows: Vec<Window>,
    /// Of windows, in all columns.
    done: AtomicUsize,
    is_cancelled: AtomicBool,
}

fn deduplicate(strings: StringVector, window: &Window) -> Values {
    let (mut known, mut distinct) = (HashMap::with_hasher(ahash::RandomState::new()), Vec::new());
    let mut code = |row: usize| {
        *known
            .entry(strings.get(row).and_then(|text| text.as_bytes()))
            .or_insert_with(|| {
                distinct.push(row as u32);
                distinct.len() as u32 - 1
            })
    };
    let codes = window
        .runs
        .iter()
        .cloned()
        .flatten()
        .map(&mut code)
        .collect();
    Values::Strings {
        window: strings,
        distinct,
        codes,
    }
}

impl Work {
    fn read(
        &self,
        column: &mut Simple,
        mut memory: Option<Memory<'_>>,
        pieces: &SyncSender<Piece>,
    ) -> qdata::Result<()> {
        let mut first_row = 0;
        for window in self
            .windows
            .iter()
            .take_while(|_| !self.is_cancelled.load(Relaxed))
        {
            let (span, reader) = (window.span.clone(), &mut column.reader);
            if let Some(memory) = &mut memory {
                let (bytes, width) = (reader.numbers(span)?, width(column.r_type));
                window
                    .runs
                    .iter()
                    .for_each(|run| memory.push(&bytes[run.start * width..run.end * width]));
            } else {
                let values = match column.r_type {
                    RType::String => deduplicate(reader.strings(span)?, window),
                    _ => {
                        let runs = window.runs.iter().map(|run| {
                            reader.elements(span.start + run.start..span.start + run.end)
                        });
                        Values::Elements(
                            runs.collect::<qdata::Result<Vec<_>>>()?
                                .into_iter()
                                .flatten()
                                .collect(),
                        )
                    }
                };
                // It fails only once the read has been cancelled.
                let _ = pieces.send(Piece {
                    column: column.position,
                    first_row,
                    values,
                });
                first_row += window.runs.iter().map(|run| run.len()).sum::<usize>();
            }
            self.done.fetch_add(1, Relaxed);
        }
        Ok(())
    }
}

fn store(
    result: &Held,
    Piece {
        column,
        first_row,
        values,
    }: Piece,
) -> Result<()> {
    let vector = result.get(column);
    match values {
        Values::Elements(elements) => {
            for (row, element) in (first_row..).zip(&elements) {
                vector.set(row, &build(element)?);
            }
        }
        Values::Strings {
            window,
            distinct,
            codes,
        } => {
            let strings = Held::strings(
                distinct
                    .iter()
                    .map(|&row| window.get(row as usize).and_then(|text| text.as_bytes())),
            )?;
            // SAFETY: both are ordinary character vectors, the first of that length. The windows have as many
            // rows as the second, so setting one raises no error.
            unsafe {
                let made =
                    std::slice::from_raw_parts(r::STRING_PTR_RO(strings.sexp), distinct.len());
                for (row, code) in (first_row..).zip(codes) {
                    r::SET_STRING_ELT(vector.sexp, row as isize, made[code as usize]);
                }
            }
        }
    }
    Ok(())
}

/// Until the workers have all ended.
fn receive(
    result: &Held,
    pieces: Receiver<Piece>,
    progress: &Sexp,
    share: impl Fn() -> f64,
) -> Result<()> {
    let mut last_tick = Instant::now();
    loop {
        match pieces.recv_timeout(TICK) {
            Ok(piece) => store(result, piece)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        }
        if last_tick.elapsed() >= TICK {
            tick(progress, share())?;
            last_tick = Instant::now();
        }
    }
}

/// `result` has a vector of the right type and length for each of the columns.
pub fn fill(
    result: &Held,
    columns: &mut [Simple],
    rows: &Rows,
    names: &[&str],
    progress: &Sexp,
) -> Result<()> {
    let work = &Work {
        windows: rows.windows(WINDOW_ROWS),
        done: AtomicUsize::new(0),
        is_cancelled: AtomicBool::new(false),
    };
    let (pool, total) = (pool()?, work.windows.len() * columns.len());
    let (sender, pieces) = mpsc::sync_channel(QUEUE_LEN);
    let with_memory = |column| {
        let column: &mut Simple = column;
        let is_numbers = !matches!(column.r_type, RType::String | RType::List);
        (is_numbers.then(|| result.memory(column.position)), column)
    };
    let (mut numbers, others): (Vec<_>, Vec<_>) = columns
        .iter_mut()
        .map(with_memory)
        .partition(|(memory, _)| memory.is_some());
    // Strings come first, so that R's thread has work while the numbers are read.
    numbers.splice(0..0, others);
    let read_all = move || {
        let read = |(memory, column): (_, &mut Simple)| {
            let outcome = session().install(|| work.read(column, memory, &sender));
            outcome
                .map_err(|error| (error, column.position))
                .inspect_err(|_| work.is_cancelled.store(true, Relaxed))
        };
        pool.install(|| numbers.into_par_iter().with_max_len(1).try_for_each(read))
    };
    // The scope ends only when the workers have, so none writes to a vector that R has freed.
    std::thread::scope(|scope| {
        let workers = scope.spawn(read_all);
        let received = receive(result, pieces, progress, || {
            work.done.load(Relaxed) as f64 / total as f64
        });
        work.is_cancelled.store(true, Relaxed);
        let read = workers.join();
        received?;
        read.map_err(Failure::of_panic)?
            .map_err(|(error, position)| in_column(error, names[position]))
    })
}
