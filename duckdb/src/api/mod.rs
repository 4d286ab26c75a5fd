//! The part of DuckDB's second C API that the extension needs, as safe Rust.

#[macro_use]
mod call;
mod arrow;
mod context;
mod expression;
mod extension;
mod table_function;
mod value;

pub use call::{Error, Result};
pub use context::{Context, literal};
pub use expression::{Expression, Operator};
pub use extension::{Extension, load};
pub use table_function::{Batches, Call, Column, Rows, TableFunction};
pub use value::Constant;
