//! Small helpers that know nothing of R, of files or of Arrow.

pub(crate) mod cache;
pub(crate) mod choice;
pub(crate) mod concurrent;
pub(crate) mod memory;
pub(crate) mod scope;
pub(crate) mod simd;
pub(crate) mod url_text;
