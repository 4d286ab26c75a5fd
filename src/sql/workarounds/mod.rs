//! Each file here avoids one fault of DataFusion's. `tests/it/workarounds.rs` shows each fault but a hang or a slowness in
//! plain DataFusion, and fails when a newer version no longer has it. A file cites the upstream report where
//! one is known.

pub(super) mod cast_names;
pub(super) mod correlated;
pub(super) mod dependencies;
pub(super) mod empty_subqueries;
pub(super) mod filtered_totals;
pub(super) mod float_top_k;
pub(super) mod grouping_sets;
pub(super) mod join_barriers;
pub(super) mod like;
pub(super) mod list_items;
pub(super) mod lost_orders;
pub(super) mod null_safe_joins;
pub(super) mod quantiles;
pub(super) mod ranks;
pub(super) mod recursive_terms;
pub(super) mod replacements;
pub(super) mod running_totals;
pub(super) mod same_names;
pub(super) mod set_operations;
pub(super) mod settings;
pub(super) mod shared_top_k;
pub(super) mod similar_to;
pub(super) mod simplifier;
pub(super) mod sort_keys;
pub(super) mod subqueries;
pub(super) mod to_char;
pub(super) mod total_rows;
pub(super) mod using_keys;
pub(super) mod wide_star;
pub(super) mod window_keys;
