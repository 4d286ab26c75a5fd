//! What an index knows of a vector's values, zone by zone.

use bytes::Bytes;

use crate::model::NodeId;

/// The rows that one set of statistics covers. Changing it changes the format.
pub(crate) const ZONE_ROWS: usize = 1 << 16;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct VectorStats {
    /// The vector's number in the order in which the structure finishes objects.
    pub vector: NodeId,
    pub zones: Vec<ZoneStats>,
}

/// Bounds are elements as R stores them, so that they hold whatever options a query sets.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct ZoneStats {
    pub nulls: Option<u32>,
    pub min: Option<Bytes>,
    pub max: Option<Bytes>,
}
