//! R values in memory, and the traits that make Rust values writable as R's.
//!
//! An [`Object`] owns its values, and [`build`] makes one from a tree. The writers take anything
//! that is [`ToR`], which lends them a [`View`] of its elements. [`standard`] implements that for
//! `Object` and for the standard library's containers.

mod build;
mod owned;
mod standard;
mod strings;
mod traits;
mod vector;

pub(crate) use build::{build, build_exactly, unstorable_types};
pub use owned::Object;
pub use standard::Element;
pub use strings::{StringRef, StringVector};
pub use traits::{Attribute, ToR, View, Writable};
pub(crate) use traits::{Contents, check_string};
pub use vector::{
    Attributes, ComplexVector, IntegerVector, ListVector, Logical, LogicalVector, RawVector,
    RealVector, Vector,
};
