//! Objects that are not plain data frames give the table that R would.

use std::path::Path;

use crate::support::cases::check_topic;
use crate::support::cli::qdata;
use crate::support::data;

#[test]
fn the_field_cases() {
    check_topic("field", "objects");
}

#[test]
fn each_class_gives_its_table_or_names_the_part_that_it_lacks() {
    check_topic("tables", "tables");
}

#[test]
fn tables_are_found_in_any_object_archive_or_folder() {
    check_topic("science", "finding");
}

#[test]
fn bioconductor_and_seurat_objects_give_what_their_accessors_do() {
    check_topic("science", "experiments");
    check_topic("seurat", "experiments");
}

fn csv(folder: &Path, query: &str) -> String {
    qdata(folder, &["sql", query, "--format", "csv"]).ok()
}

#[test]
fn an_offered_query_runs_as_printed() {
    let folder = data("tables/files");
    let first_cars = "mpg,cyl,am\n21.0,6.0,1.0\n21.0,6.0,1.0\n";
    for file in ["'odd name''s.RData'", "'formula.RData'"] {
        let message = qdata(&folder, &["sql", &format!("SELECT * FROM {file}")]).fails();
        assert!(message.contains(": 2 rows, 3 columns"), "{message}");
        let offer = message.lines().find(|line| line.contains("SELECT"));
        assert_eq!(csv(&folder, offer.unwrap()), first_cars);
    }
}

#[test]
fn an_attached_workspace_lists_its_objects() {
    let tables = csv(
        &data("tables/files"),
        "ATTACH 'work.RData' AS w; SHOW TABLES",
    );
    for name in ["first", "second", "note"] {
        assert!(tables.contains(&format!(",w,{name},")), "{tables}");
    }
}
