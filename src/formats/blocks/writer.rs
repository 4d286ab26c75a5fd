//! Cuts the stream into blocks, compresses them in parallel, and writes them in order.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use zstd::bulk::Compressor;

use super::block::{BLOCK_FILL, BLOCK_LEN, MAX_STORED_LEN, SHUFFLED, WORD_LEN};
use super::header::BodyHasher;
use super::shuffle::shuffle;
use crate::util::memory::at_least;
use crate::{Error, ErrorKind, Result};

/// A block on its way. Its buffers are reused for a later one.
#[derive(Default)]
struct Job {
    plain: Vec<u8>,
    has_numbers: bool,
    stored: Vec<u8>,
}

type Order = (Job, Sender<io::Result<Job>>);

#[derive(Clone, Copy)]
pub(crate) struct BlockSettings {
    /// zstd's level.
    pub level: i32,
    pub shuffle: bool,
    pub threads: usize,
}

pub(crate) struct BlockWriter<'a> {
    out: &'a mut dyn Write,
    hasher: BodyHasher,
    level: i32,
    shuffle: bool,
    threads: usize,
    current: Job,
    in_numbers: bool,
    /// Threads are started only for a second block, and end when this is dropped.
    orders: Option<Sender<Order>>,
    in_flight: VecDeque<Receiver<io::Result<Job>>>,
    encoder: Encoder,
}

impl<'a> BlockWriter<'a> {
    pub fn new(out: &'a mut dyn Write, settings: BlockSettings) -> Result<Self> {
        let BlockSettings {
            level,
            shuffle,
            threads,
        } = settings;
        let (hasher, current, in_flight) = Default::default();
        let encoder = Encoder::new(level)?;
        Ok(Self {
            out,
            hasher,
            level,
            shuffle,
            threads,
            current,
            in_numbers: false,
            orders: None,
            in_flight,
            encoder,
        })
    }

    /// Says whether what follows may gain from a shuffle, which text seldom does.
    pub fn start_section(&mut self, is_numeric: bool) {
        self.in_numbers = is_numeric && self.shuffle;
        self.current.has_numbers |= self.in_numbers;
    }

    /// The buffer to put a header in. R's reader relies on a header never spanning blocks.
    #[inline]
    pub fn header(&mut self) -> Result<&mut Vec<u8>> {
        if self.current.plain.len() > BLOCK_FILL {
            self.close_block()?;
        }
        Ok(&mut self.current.plain)
    }

    /// Appends text or numbers, which fill a block exactly.
    #[inline]
    pub fn data(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some((fitting, rest @ [_, ..])) =
            bytes.split_at_checked(BLOCK_LEN - self.current.plain.len())
        {
            self.current.plain.extend_from_slice(fitting);
            self.close_block()?;
            bytes = rest;
        }
        self.current.plain.extend_from_slice(bytes);
        Ok(())
    }

    /// Writes what is left, and returns the hash of all that was written.
    pub fn finish(mut self) -> Result<u64> {
        self.encoder.encode(&mut self.current)?;
        let last = std::mem::take(&mut self.current);
        while !self.in_flight.is_empty() {
            self.write_oldest()?;
        }
        self.write(last)?;
        Ok(self.hasher.finish())
    }

    #[cold]
    fn close_block(&mut self) -> Result<()> {
        let mut job = std::mem::take(&mut self.current);
        self.current = if self.threads <= 1 {
            self.encoder.encode(&mut job)?;
            self.write(job)?
        } else {
            let (done, result) = channel();
            self.workers()?.send((job, done)).map_err(|_| stopped())?;
            self.in_flight.push_back(result);
            if self.in_flight.len() > 2 * self.threads + 2 {
                self.write_oldest()?
            } else {
                Job::default()
            }
        };
        self.current.plain.clear();
        self.current.plain.reserve(BLOCK_LEN);
        self.current.has_numbers = self.in_numbers;
        Ok(())
    }

    /// Threads of its own, because the caller may be one of a pool's and waits for them.
    fn workers(&mut self) -> Result<&Sender<Order>> {
        if let Some(ref orders) = self.orders {
            return Ok(orders);
        }
        let (orders, queue) = channel::<Order>();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..self.threads {
            let (queue, mut encoder) = (Arc::clone(&queue), Encoder::new(self.level)?);
            std::thread::Builder::new().spawn(move || {
                while let Some((mut job, done)) =
                    queue.lock().ok().and_then(|queue| queue.recv().ok())
                {
                    // Nobody is waiting if the write has failed.
                    let _ = done.send(encoder.encode(&mut job).map(|()| job));
                }
            })?;
        }
        Ok(self.orders.insert(orders))
    }

    fn write_oldest(&mut self) -> Result<Job> {
        let job = self
            .in_flight
            .pop_front()
            .and_then(|result| result.recv().ok())
            .ok_or_else(stopped)??;
        self.write(job)
    }

    fn write(&mut self, job: Job) -> Result<Job> {
        self.hasher.update(&job.stored);
        self.out.write_all(&job.stored)?;
        Ok(job)
    }
}

fn stopped() -> Error {
    Error::new(ErrorKind::Io, "a compressing thread stopped")
}

struct Encoder {
    compressor: Compressor<'static>,
    shuffled: Vec<u8>,
}

impl Encoder {
    fn new(level: i32) -> io::Result<Self> {
        Ok(Self {
            compressor: Compressor::new(level)?,
            shuffled: Vec::new(),
        })
    }

    fn encode(&mut self, job: &mut Job) -> io::Result<()> {
        let shuffled = job.has_numbers && self.shuffling_helps(&job.plain, &mut job.stored)?;
        let size = self.compress(&job.plain, shuffled, &mut job.stored)?;
        let word = size as u32 | if shuffled { SHUFFLED } else { 0 };
        job.stored[..WORD_LEN].copy_from_slice(&word.to_le_bytes());
        Ok(())
    }

    /// Compresses a sample both ways. A near tie goes to the shuffle: zstd finds fewer matches in it, and is faster.
    fn shuffling_helps(&mut self, plain: &[u8], scratch: &mut Vec<u8>) -> io::Result<bool> {
        const SAMPLE_LEN: usize = 32 << 10;
        let start = plain.len().saturating_sub(SAMPLE_LEN) / 16 * 8;
        let sample = &plain[start..plain.len().min(start + SAMPLE_LEN)];
        let (shuffled, unshuffled) = (
            self.compress(sample, true, scratch)?,
            self.compress(sample, false, scratch)?,
        );
        Ok(shuffled < unshuffled + unshuffled / 32)
    }

    /// Leaves room for the word and then the frame in `stored`, and returns the frame's size.
    fn compress(
        &mut self,
        plain: &[u8],
        shuffled: bool,
        stored: &mut Vec<u8>,
    ) -> io::Result<usize> {
        if shuffled {
            shuffle(plain, at_least(&mut self.shuffled, plain.len()));
        }
        let plain = if shuffled {
            &self.shuffled[..plain.len()]
        } else {
            plain
        };
        stored.clear();
        stored.reserve(MAX_STORED_LEN.min(WORD_LEN + zstd::zstd_safe::compress_bound(plain.len())));
        stored.resize(WORD_LEN, 0);
        let mut frame = io::Cursor::new(stored);
        frame.set_position(WORD_LEN as u64);
        self.compressor.compress_to_buffer(plain, &mut frame)
    }
}

#[cfg(test)]
mod tests {
    use twox_hash::XxHash3_64;

    use super::*;

    fn is_shuffled(value_at: impl Fn(u64) -> u64) -> bool {
        let plain = (0..BLOCK_LEN as u64 / 8)
            .map(value_at)
            .flat_map(u64::to_le_bytes)
            .collect();
        let mut job = Job {
            plain,
            has_numbers: true,
            stored: Vec::new(),
        };
        Encoder::new(3).unwrap().encode(&mut job).unwrap();
        u32::from_le_bytes(*job.stored.first_chunk().unwrap()) & SHUFFLED != 0
    }

    #[test]
    fn numbers_are_shuffled_unless_that_is_clearly_larger() {
        let noise = |seed: u64| XxHash3_64::oneshot(&seed.to_le_bytes());
        assert!(is_shuffled(|row| row), "the high bytes become runs");
        assert!(is_shuffled(noise), "a tie");
        assert!(
            !is_shuffled(|row| noise(noise(row) % 100)),
            "whole values repeat"
        );
    }
}
