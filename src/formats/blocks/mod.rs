//! The bytes of a qdata file. Nothing here does I/O.

pub(crate) mod block;
pub(crate) mod header;
pub(crate) mod missing;
pub(crate) mod shuffle;
pub(crate) mod strings;
pub(crate) mod structure;
pub(crate) mod views;
