//! Writing qdata and `.rds`.

mod blocks;
mod frame;
mod options;
mod qdata;
mod save;

pub use frame::FrameWriter;
pub use options::{WriteFormat, WriteOptions};
pub use save::{to_bytes, write};
