//! The classes that are tables of their own.

use super::plan::TableClass;
use super::{dense, dist, frame, ranges, series, sparse, spatial};
use crate::model::Classed;

const TABLES: &[&dyn TableClass] = &[
    &frame::Frame,
    &series::Ts,
    &series::Zoo,
    &dist::Dist,
    &sparse::Sparse,
    &dense::Dense,
    &spatial::Spatial,
    &ranges::Ranges,
];

pub(super) fn table_class(object: &Classed<'_>) -> Option<&'static dyn TableClass> {
    TABLES.iter().copied().find(|class| class.claims(object))
}

pub(crate) fn is_table(object: &Classed<'_>) -> bool {
    table_class(object).is_some()
}
