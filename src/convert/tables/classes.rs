//! The classes that are tables of their own.

use super::plan::TableClass;
use super::{dist, frame, series, sparse, spatial};
use crate::model::Classed;

const TABLES: &[&dyn TableClass] = &[
    &frame::Frame,
    &series::Ts,
    &series::Zoo,
    &dist::Dist,
    &sparse::Sparse,
    &spatial::Spatial,
];

pub(super) fn table_class(object: &Classed<'_>) -> Option<&'static dyn TableClass> {
    TABLES.iter().copied().find(|class| class.claims(object))
}

pub(crate) fn is_table(object: &Classed<'_>) -> bool {
    table_class(object).is_some()
}
