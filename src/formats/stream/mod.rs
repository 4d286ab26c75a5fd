//! What qs and R's own serialization share: both have their values inline, between the bytes that
//! give the structure.
//!
//! ```text
//! stream:    │list│ints      ││text                ││doubles          │names, class│
//! marks:           ▲         ▲ ▲    ▲    ▲    ▲    ▲ ▲                ▲
//! skeleton:  │list│          ││                    ││                 │names, class│
//! ```
//!
//! A first pass reads the stream in [`pieces`]. It keeps the short vectors, and notes the [`marks`] of
//! the long ones. The [`skeleton`] is all the rest of the stream. An [`index`] saves the two, so that
//! the same parser can make the same tree without the file. Its [`fingerprint`] says which file that is.

mod fingerprint;
mod index;
mod marks;
mod pieces;
mod skeleton;

pub(super) use fingerprint::hash_ends;
pub(super) use index::{BlockTable, Contents, StreamIndex};
pub(super) use marks::{Marks, Stop, Stored};
pub(super) use pieces::{BoxedPieces, PieceReader, Pieces, in_order};
