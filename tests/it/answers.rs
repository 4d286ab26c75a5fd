//! Queries give R's answer. R computed every expected value, with the scripts beside the cases.

use crate::support::cases::check_topic;

#[test]
fn the_field_cases() {
    check_topic("field", "answers");
}

#[test]
fn ordered_factors_go_by_level() {
    check_topic("answers", "factors");
}

#[test]
fn nan_zero_overflow_and_summaries() {
    check_topic("answers", "numbers");
}

#[test]
fn times_compare_as_instants() {
    check_topic("answers", "times");
}

#[test]
fn windows_and_subqueries_keep_the_row_order() {
    check_topic("answers", "order");
}

#[test]
fn partitions_and_attributes_come_back_and_nothing_is_lost() {
    check_topic("answers", "files");
}
