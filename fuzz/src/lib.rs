//! What the fuzz targets do with their input. Any outcome will do but a panic, a hang or a huge allocation.

#[path = "../../tests/it/support/bytes.rs"]
pub mod bytes;

use qdata::{Location, Predicate, RFile, ReadOptions};

/// A sound file may hold a compact sequence that is billions long.
const MAX_ROWS: usize = 5000;

/// Finds a file's tables and reads the start of each. No hash is checked, so that changes reach the parser.
pub fn exercise(file: impl Into<Location>) {
    let file = file.into();
    let options = ReadOptions::new().with_checksum(qdata::Checksum::Never);
    if let Ok(opened) = RFile::open(&file, &options) {
        let _ = opened.inspect();
    }
    for listed in qdata::list_tables(&file, &options)
        .unwrap_or_default()
        .iter()
        .take(8)
    {
        let Ok(table) = qdata::Table::open(listed.location(), listed.options()) else {
            continue;
        };
        let (scan, schema) = (table.scan().with_rows(..MAX_ROWS), table.schema());
        let filters = schema
            .fields()
            .iter()
            .take(3)
            .map(|field| Predicate::gt(field.name(), 1).or(Predicate::is_null(field.name())));
        for scan in filters
            .map(|filter| scan.clone().with_pruning(filter))
            .chain([scan.clone()])
        {
            scan.build().into_iter().flatten().for_each(drop);
        }
    }
}
