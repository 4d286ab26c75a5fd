//! `SET qdata.… = false`: a switch for each way of doing less. None of them changes an answer.

use datafusion::common::extensions_options;
use datafusion::config::{ConfigExtension, ConfigOptions};

extensions_options! {
    /// Which optimizations are on.
    pub(crate) struct Switches {
        /// Skip files and zones that a partition or an index rules out.
        pub prune: bool, default = true
        /// Answer a plain count, min or max from the index.
        pub answer_from_index: bool, default = true
        /// Group, join, sort and count distinct on a factor's codes.
        pub factor_codes: bool, default = true
        /// Test each level of a factor once, and not each row.
        pub filter_per_level: bool, default = true
        /// Let a scan drop rows that a filter, a join or a top-k above it would drop.
        pub scan_filters: bool, default = true
        /// Tell the scan on one side of a join which keys the other side has.
        pub join_keys: bool, default = true
        /// Hold a small table in memory for a join, and not the many rows of an earlier join.
        pub join_sides: bool, default = true
        /// Drop the repeated keys of a subquery before `IN` or `EXISTS` joins it.
        pub distinct_keys: bool, default = true
        /// Group without a hash table where the keys have few possible values.
        pub dense_grouping: bool, default = true
    }
}

impl ConfigExtension for Switches {
    const PREFIX: &str = "qdata";
}

impl Switches {
    /// The session's own. Where qdata is not enabled, all are on.
    pub fn of(options: &ConfigOptions) -> Self {
        options
            .extensions
            .get::<Self>()
            .cloned()
            .unwrap_or_default()
    }
}
