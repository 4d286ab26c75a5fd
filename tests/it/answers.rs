//! Queries give R's answer. R computed every expected value, with the scripts beside the cases.

use crate::support::cases::{check_all, check_topic, in_every_place, load, over_parquet};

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

#[test]
fn joins_subqueries_and_set_operations() {
    check_topic("queries", "relations");
}

#[test]
fn operators_and_functions() {
    check_topic("queries", "expressions");
}

#[test]
fn factors_labels_and_order_in_any_table() {
    check_topic("queries", "tables");
}

#[test]
fn reshaping_and_the_habits_of_other_dialects() {
    check_topic("queries", "everyday");
}

#[test]
fn traps_have_a_warning_and_limits_an_error() {
    check_topic("queries", "messages");
}

const QUERY_TOPICS: [(&str, &str); 7] = [
    ("answers", "factors"),
    ("answers", "numbers"),
    ("answers", "times"),
    ("answers", "order"),
    ("queries", "relations"),
    ("queries", "expressions"),
    ("queries", "tables"),
];

#[test]
fn the_answer_is_the_same_wherever_the_query_stands() {
    for (folder, topic) in QUERY_TOPICS {
        let cases = Vec::from_iter(load(folder, topic).iter().filter_map(in_every_place));
        check_all(folder, &cases, &["--threads", "2"]);
    }
}

#[test]
fn the_answer_is_the_same_over_parquet() {
    for topic in ["factors", "numbers", "times", "order"] {
        let cases = load("answers", topic);
        let copied = cases.iter().filter_map(|case| {
            over_parquet(case, "d.qd").or_else(|| over_parquet(case, "long.qd"))
        });
        check_all("answers", &Vec::from_iter(copied), &["--threads", "3"]);
    }
}
