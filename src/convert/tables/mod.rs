//! An object as a table.
//!
//! [`select`] finds the object, or the several that a `*` stacks. A class that is a table of its own
//! has a file here and a line in [`classes`]. Anything else is in [`long`] form, or on request [`wide`].
//! A [`bundle`] is several tables. Where an object is not [`one`] table, [`search`] finds those inside it, and the
//! message makes an [`offer`] of a changed [`request`].

#[cfg(feature = "datafusion")]
mod attach;
mod axis;
mod bundle;
mod classes;
mod dense;
mod dist;
mod frame;
mod long;
mod offer;
mod one;
mod plan;
mod ranges;
mod request;
mod search;
mod select;
mod series;
mod sparse;
mod spatial;
mod wide;

#[cfg(feature = "datafusion")]
pub(crate) use attach::attached_tables;
pub(crate) use classes::is_table;
pub use plan::Layout;
pub(crate) use plan::{AssayPlan, TableOptions, TablePlan};
pub(crate) use request::UserRequest;
pub(crate) use search::{Found, class_name, search};
pub(crate) use select::{plan_object, plan_tables};
