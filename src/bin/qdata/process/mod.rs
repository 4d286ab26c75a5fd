//! The process itself: its threads, its memory, and how it ends.

pub mod allocator;
mod exit;
pub mod memory;
mod threads;

pub use exit::{clean_up, clean_up_on_signal, remove_spills_of};
pub use threads::{runtime, start_thread_pool, with_deep_stack};
