//! Text forms of R objects.

pub mod datashape;
pub(crate) mod outline;
pub mod uzuki;
