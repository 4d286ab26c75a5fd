//! An object as a table.
//!
//! [`select`] finds the object, or the several that a `*` stacks. A class that is a table of its own
//! has a file here and a line in [`classes`]. Anything else is in [`long`] form, or on request [`wide`].
//! Where an object is not one table, [`search`] finds those inside it, and the message offers a changed [`request`].

mod axis;
mod classes;
mod dist;
mod frame;
mod long;
mod plan;
mod request;
mod search;
mod select;
mod series;
mod sparse;
mod spatial;
mod wide;

pub(crate) use classes::is_table;
pub use plan::Layout;
pub(crate) use plan::{TableOptions, TablePlan};
pub(crate) use request::UserRequest;
pub(crate) use select::{plan_object, plan_tables};
