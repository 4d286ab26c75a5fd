//! What every class's decoder is built from.
//!
//! A [`Column`] is an Arrow field and a [`Decoder`]. Most classes need no decoder of their own: they
//! give a [`Conversion`] of stored numbers, written with the [`kernels`], and [`vector`] runs it.

mod column;
mod conversion;
pub(super) mod kernels;
mod levels;
mod names;
mod text;
mod vector;

pub(crate) use column::{Column, Cursors, Decoder, cached};
pub(crate) use conversion::Conversion;
pub(crate) use levels::{JoinedLevels, Levels, take_labels};
pub(crate) use names::{column_names, make_unique, names_or, with_unique_names};
pub(crate) use text::{check_offset, checked_text, read_text, text_array};
pub(crate) use vector::{NumberDecoder, TextDecoder};
