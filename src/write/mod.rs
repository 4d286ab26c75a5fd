//! The public writers, of qdata, `.rds` and `.RData`.
//!
//! [`save`] sends any value that is `ToR` through a format's writer, to an `Output` or to memory.
//! A [`FrameWriter`] makes such a value out of Arrow batches.

mod frame;
mod options;
mod save;

pub use frame::FrameWriter;
pub use options::{WriteFormat, WriteOptions};
#[cfg(feature = "datafusion")]
pub(crate) use save::DEFAULT_OBJECT;
pub use save::{to_bytes, write, write_workspace};
