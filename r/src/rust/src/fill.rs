//! Fills R's vectors, with all threads at work.
//!
//! The workers copy numbers straight into R's memory. Only R's thread can make strings and lists, so
//! they hand it those a window at a time, with each distinct string once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Instant;

use ahash::RandomState;
use parking_lot::Mutex;
use qdata::{Object, RType, StringVector};
use savvy::Sexp;
use savvy_ffi as r;

use crate::build::build;
use crate::columns::{Simple, in_column};
use crate::conditions::{Result, session};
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

/// A text of up to seven bytes as a number, which is much cheaper to hash and to compare.
fn short_key(text: &[u8]) -> Option<u64> {
    (text.len() < 8).then(|| text.iter().fold(1, |key, &byte| key << 8 | u64::from(byte)))
}

fn deduplicate(strings: StringVector, window: &Window) -> Values {
    let (mut short, mut long) = (
        HashMap::<u64, u32, RandomState>::default(),
        HashMap::<&[u8], u32, RandomState>::default(),
    );
    let (mut distinct, mut codes) = (Vec::new(), Vec::with_capacity(window.span.len()));
    for row in window.runs.iter().cloned().flatten() {
        let add = || {
            distinct.push(row as u32);
            distinct.len() as u32 - 1
        };
        codes.push(*match strings.get(row).and_then(|text| text.as_bytes()) {
            // No text has this key.
            None => short.entry(0).or_insert_with(add),
            Some(text) => match short_key(text) {
                Some(key) => short.entry(key).or_insert_with(add),
                None => long.entry(text).or_insert_with(add),
            },
        });
    }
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
        memory.iter().for_each(Memory::ask_for_huge_pages);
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

/// Puts a vector for each of the columns into `result`.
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
    let (total, failure) = (work.windows.len() * columns.len(), &Mutex::new(None));
    let is_numbers = |column: &Simple| !matches!(column.r_type, RType::String | RType::List);
    // Each allocation may start the collector, which has to look through any vector of strings.
    columns.sort_by_key(|column| !is_numbers(column));
    // The scope ends only when the workers have, so none writes to a vector that R has freed.
    pool()?.in_place_scope(|workers| {
        let (sender, pieces) = mpsc::sync_channel(QUEUE_LEN);
        // The first columns are read while the later ones are allocated.
        let started = columns.iter_mut().try_for_each(|column| {
            result.set(column.position, &Held::vector(column.r_type, rows.count())?);
            let (memory, sender) = (
                is_numbers(column).then(|| result.memory(column.position)),
                sender.clone(),
            );
            workers.spawn(move |_| {
                if let Err(error) = session().install(|| work.read(column, memory, &sender)) {
                    failure.lock().get_or_insert((error, column.position));
                    work.is_cancelled.store(true, Relaxed);
                }
            });
            Ok(())
        });
        drop(sender);
        let received = started.and_then(|()| {
            receive(result, pieces, progress, || {
                work.done.load(Relaxed) as f64 / total as f64
            })
        });
        work.is_cancelled.store(true, Relaxed);
        received
    })?;
    let failure = failure.lock().take();
    failure.map_or(Ok(()), |(error, position)| {
        Err(in_column(error, names[position]))
    })
}
