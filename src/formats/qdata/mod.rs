//! qdata, which `qs2::qd_save()` writes. `docs/format.md` has the bytes.
//!
//! ```text
//! stream:  │ structure │ strings │ complex │ doubles │ integers │ raw │
//!            parsed ──►  counted   ◄── found from the end, by their sizes
//! ```
//!
//! [`structure`] parses the [`tags`] into the tree, which gives each vector's place in its section.
//! That is enough to find numbers. Strings have to be counted, which the [`string_map`] does as
//! little as it can. The [`layout`] holds both, a [`cursor`] reads through it, and the [`index`]
//! saves it. [`write`] lays an object out in the same sections.

mod cursor;
mod file;
mod index;
mod layout;
mod learned;
mod string_map;
mod structure;
mod tags;
mod write;

pub(super) use file::{open, open_in_memory};
pub(crate) use write::write_qdata;
