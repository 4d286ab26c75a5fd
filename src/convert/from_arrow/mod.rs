//! What every class's way back to R is built from.
//!
//! R stores one whole column after another, and Arrow brings them a batch at a time. So a
//! [`ColumnWriter`] takes batches, holds R's elements in a [`Spill`] on disk, and at the end lends any
//! of its [`Rows`] as an R value. Most classes need no writer of their own: they give an [`Encoder`],
//! such as [`WholeNumbers`] or [`Seconds`], and a [`VectorWriter`] runs it.

mod doubles;
mod levels;
mod seconds;
mod slots;
mod spill;
mod text;
mod vector;
mod whole_numbers;
mod writer;

#[cfg(feature = "export")]
pub(crate) use doubles::tagged_nulls;
pub(crate) use doubles::{Doubles, without_na};
pub(crate) use levels::LevelCoder;
pub(crate) use seconds::{Seconds, to_seconds};
pub(crate) use slots::SlotsWriter;
pub(crate) use spill::{Spill, SpillFile, push_masked};
pub(crate) use text::{Text, append_text};
pub(crate) use vector::{Encoder, VectorWriter};
pub(crate) use whole_numbers::{WholeNumbers, Width};
pub(crate) use writer::{ColumnWriter, Rows};
