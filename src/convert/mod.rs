//! Between R's values and Arrow, in both directions. `docs/types.md` gives the rules.
//!
//! ```text
//!                      tables      an object as columns: a data frame, a time series, a long table
//!                        │
//!                     classes      one file for each class of column, both ways
//!                     │     │
//!               to_arrow   from_arrow      the decoders and writers that classes are built from
//! ```
//!
//! Planning a column reads only attributes, and gives a [`Column`] that can decode any range of its
//! rows. [`metadata`] carries what Arrow's types cannot say, so that a column can go back as what it
//! was, and [`widen`] finds one type for values of several.

pub(crate) mod classes;
pub(crate) mod from_arrow;
pub(crate) mod interval_parts;
pub(crate) mod metadata;
mod settings;
mod tables;
mod ticks;
mod to_arrow;
mod type_name;
mod widen;

pub(crate) use settings::Settings;
pub use tables::Layout;
#[cfg(feature = "datafusion")]
pub(crate) use tables::attached_tables;
pub(crate) use tables::{
    AssayPlan, Found, TableOptions, TablePlan, UserRequest, class_name, is_table, plan_object,
    plan_tables, search,
};
pub(crate) use to_arrow::Conversion;
pub(crate) use to_arrow::kernels::pack;
pub(crate) use to_arrow::make_unique;
pub(crate) use to_arrow::{
    Column, Cursors, JoinedLevels, Levels, column_names, text_array, with_unique_names,
};
pub use type_name::type_name;
pub(crate) use widen::{adapt, widen};
