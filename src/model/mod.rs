//! R's values, whatever file they come from.
//!
//! Every format is read into the same two things:
//!
//! - a [`Tree`], which has every object's type, length, elements and attributes, but no values;
//! - [`Cursor`]s, which give any range of any vector of that tree.
//!
//! Numbers come as little-endian bytes, and strings as Arrow views ([`Strings`]) over the
//! [`packed_strings`] form, so neither is copied on its way to Arrow. [`Classed`] tells base R's
//! structures apart, and [`path`] finds an object by the `object` option. [`object`] is the other
//! form of the same values: owned, in memory, and writable.

mod charset;
mod kind;
mod missing;
mod number_text;
pub(crate) mod object;
pub(crate) mod packed_strings;
mod path;
mod r_type;
mod string_views;
mod tree;
mod values;

pub(crate) use charset::Charset;
pub(crate) use kind::{Classed, Kind};
pub(crate) use missing::NA_INTEGER64;
pub use missing::{NA_INTEGER, NA_REAL, is_na_real};
pub(crate) use missing::{na_tag, tagged_na};
pub(crate) use number_text::as_character;
pub(crate) use path::{Match, element_names, element_steps, join, resolve, resolve_all};
pub use r_type::RType;
pub(crate) use string_views::{INLINE, Strings};
pub(crate) use tree::{MAX_DEPTH, MAX_VECTOR_LEN, Node, NodeId, Tree, check_depth};
pub(crate) use values::{Cursor, Purpose, ReadPlan, ReadValues, Selection, typed};
