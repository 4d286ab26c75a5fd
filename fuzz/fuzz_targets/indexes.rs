//! The three indexes, each under a right checksum and beside the file that it is for.

#![no_main]

use std::fs;
use std::sync::LazyLock;

use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    fs::write(
        folder.path().join("t.qd"),
        include_bytes!("../../tests/data/corpus/all_types.qd"),
    )
    .unwrap();
    fs::write(
        folder.path().join("t.rds"),
        include_bytes!("../../tests/data/corpus/all_types.rds"),
    )
    .unwrap();
    qdata::RFile::write_indexes(folder.path(), |outcome| drop(outcome.unwrap()));
    folder
});

// An index is tied to its file, so the input is a list of changes to a true one: two bytes of position, and a value.
libfuzzer_sys::fuzz_target!(|input: (u8, Vec<(u16, u8)>)| {
    let (which, changes) = input;
    let (index, table) = [
        ("t.qd.qdx", "t.qd"),
        ("t.rds.qdx", "t.rds"),
        (".folder.qdx", ""),
    ][usize::from(which) % 3];
    let (index, table) = (FOLDER.path().join(index), FOLDER.path().join(table));
    let intact = fs::read(&index).unwrap();
    let mut body = intact[..intact.len() - 8].to_vec();
    for (position, value) in changes {
        let position = usize::from(position) % body.len();
        body[position] = value;
    }
    body.extend(twox_hash::XxHash3_64::oneshot(&body).to_le_bytes());
    fs::write(&index, body).unwrap();
    if let Ok(table) = qdata::Table::open(table, &Default::default()) {
        let _ = table
            .scan()
            .with_pruning(qdata::Predicate::gt("int", 0))
            .build()
            .map(Iterator::count);
    }
    fs::write(&index, intact).unwrap();
});
