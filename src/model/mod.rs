//! What every format is read into: a tree of R objects, and a way to get at their values.

mod class;
mod path;
mod tree;
mod values;

pub(crate) use class::{Class, Flat, Zone};
pub(crate) use path::{frames_within, resolve};
pub(crate) use tree::{Node, NodeId, Tree, check_depth};
pub(crate) use values::{Charset, Cursor, Purpose, ReadPlan, ReadValues, Values, Want, typed};
