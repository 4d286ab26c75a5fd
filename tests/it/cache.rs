//! The disk cache: what a later process saves by it, and that it never changes an answer.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{Float64Array, Int32Array, RecordBatch, StringViewArray};
use qdata::{Checksum, DiskCache, Metrics, Predicate, ReadOptions, Table, WriteOptions};
use tempfile::TempDir;

use crate::support::{batch, collect, random, try_encode};

const ROWS: usize = 300_000;

fn table(version: u64) -> RecordBatch {
    let text = |column: u64| {
        let values = (0..ROWS).map(|row| format!("{:x}", random(column + version, row) >> 28));
        Arc::new(StringViewArray::from_iter_values(values)) as _
    };
    let score = |row: usize| (!row.is_multiple_of(7)).then(|| (row as u64 + version) as f64 - 1e5);
    batch([
        ("id", Arc::new(Int32Array::from_iter_values(0..ROWS as i32))),
        ("a", text(10)),
        ("b", text(20)),
        ("c", text(30)),
        (
            "score",
            Arc::new(Float64Array::from_iter((0..ROWS).map(score))),
        ),
    ])
}

fn encoded(kind: &str, table: &RecordBatch) -> Vec<u8> {
    let write = |pairs: &[(&str, &str)]| {
        let options = pairs
            .iter()
            .fold(WriteOptions::new(), |all, (name, value)| {
                all.set(name, value).unwrap()
            });
        let format = if kind == "qd" {
            qdata::WriteFormat::Qdata
        } else {
            qdata::WriteFormat::Rds
        };
        try_encode(std::slice::from_ref(table), &options.with_format(format)).unwrap()
    };
    match kind {
        "qd" | "gzip" => write(&[("compress_level", "2")]),
        "plain" => write(&[("compression", "none")]),
        _ => {
            let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
            encoder
                .write_all(&write(&[("compression", "none")]))
                .unwrap();
            encoder.finish().unwrap()
        }
    }
}

struct Setting {
    folder: TempDir,
    file: PathBuf,
    cache: DiskCache,
}

impl Setting {
    fn new(bytes: &[u8]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (file, cache) = (
            folder.path().join("data"),
            DiskCache::at(folder.path().join("cache")),
        );
        std::fs::write(&file, bytes).unwrap();
        Self {
            folder,
            file,
            cache,
        }
    }

    /// As a new process would: `Table::open` remembers no files.
    fn open(&self) -> Table {
        Table::open(
            &self.file,
            &ReadOptions::new().with_cache(Some(self.cache.clone())),
        )
        .unwrap()
    }

    /// Checks some rows from the middle of a text column, and gives the bytes that they took.
    fn cost_of_text(&self, expected: &RecordBatch) -> u64 {
        let metrics = Metrics::default();
        let scan = self
            .open()
            .scan()
            .with_columns(["b"])
            .with_rows(150_000..150_010);
        let rows = collect(scan.with_metrics(&metrics)).unwrap();
        assert_eq!(rows.column(0), &expected.column(2).slice(150_000, 10));
        metrics.bytes_read()
    }

    fn entry(&self) -> PathBuf {
        let [entry] = &files_in(self.cache.folder())[..] else {
            panic!("not one entry")
        };
        entry.clone()
    }
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect()
}

#[test]
fn a_later_read_finds_a_column_at_once_in_every_container() {
    let expected = table(0);
    for kind in ["qd", "gzip", "plain", "bzip2"] {
        let setting = Setting::new(&encoded(kind, &expected));
        let (first, second) = (
            setting.cost_of_text(&expected),
            setting.cost_of_text(&expected),
        );
        let saving = if kind == "qd" { 1 } else { 3 };
        assert!(second * saving < first, "{kind}: {first}, then {second}");
        assert!(
            collect(setting.open().scan()).unwrap().columns() == expected.columns(),
            "{kind}"
        );
    }
}

#[test]
fn a_scan_in_parts_leaves_statistics_that_prune_the_next() {
    let setting = Setting::new(&encoded("qd", &table(0)));
    let first = setting.open();
    for rows in [100_000..ROWS, 0..100_000] {
        collect(first.scan().with_columns(["id", "score"]).with_rows(rows)).unwrap();
    }
    let zones = setting.open().zones(["id", "score", "a"]).unwrap();
    for (zone, rows) in zones.rows().iter().enumerate() {
        let scores = Vec::from_iter(
            rows.clone()
                .filter(|row| row % 7 != 0)
                .map(|row| row as f64 - 1e5),
        );
        let shown = |of: &RecordBatch| {
            Vec::from_iter(of.slice(zone, 1).columns().iter().map(crate::support::show))
        };
        assert_eq!(
            shown(zones.min()),
            [
                rows.start.to_string(),
                format!("{:?}", scores[0]),
                "-".into()
            ]
        );
        assert_eq!(
            shown(zones.max()),
            [
                (rows.end - 1).to_string(),
                format!("{:?}", scores[scores.len() - 1]),
                "-".into()
            ]
        );
        assert_eq!(
            shown(zones.null_counts()),
            [
                "0".into(),
                (rows.len() - scores.len()).to_string(),
                "-".into()
            ]
        );
    }
    let last = setting
        .open()
        .scan()
        .with_pruning(Predicate::gt("id", 299_000));
    assert_eq!(last.selection().unwrap().ranges()[0], 4 << 16..ROWS);
}

#[test]
fn a_stale_damaged_or_unwritable_cache_changes_no_answer() {
    let (old, new) = (table(0), table(1));
    let mut setting = Setting::new(&encoded("plain", &old));
    collect(setting.open().scan()).unwrap();

    // Only a number in the middle changes, and the time of modification is put back.
    let modified = std::fs::metadata(&setting.file)
        .unwrap()
        .modified()
        .unwrap();
    let mut bytes = std::fs::read(&setting.file).unwrap();
    let place = memchr::memmem::find(
        &bytes,
        &[70_000i32.to_be_bytes(), 70_001i32.to_be_bytes()].concat(),
    )
    .unwrap();
    bytes[place..][..4].copy_from_slice(&(-5i32).to_be_bytes());
    std::fs::write(&setting.file, bytes).unwrap();
    std::fs::File::options()
        .write(true)
        .open(&setting.file)
        .unwrap()
        .set_modified(modified)
        .unwrap();
    let negative = collect(setting.open().scan().with_filter(Predicate::lt("id", 0))).unwrap();
    assert_eq!(negative.num_rows(), usize::from(cfg!(unix)));

    std::fs::write(&setting.file, encoded("qd", &new)).unwrap();
    setting.cost_of_text(&new);
    let whole = std::fs::read(setting.entry()).unwrap();
    for place in (0..whole.len()).step_by(whole.len() / 8) {
        let mut flipped = whole.clone();
        flipped[place] ^= 1;
        for damaged in [&flipped[..], &whole[..place]] {
            std::fs::write(setting.entry(), damaged).unwrap();
            setting.cost_of_text(&new);
        }
    }

    setting.cache = DiskCache::at(setting.file.join("below a file"));
    setting.cost_of_text(&new);
}

#[test]
fn a_read_that_checks_nothing_leaves_no_entry() {
    let setting = Setting::new(&encoded("qd", &table(0)));
    let unchecked = ReadOptions::new()
        .with_cache(Some(setting.cache.clone()))
        .with_checksum(Checksum::Never);
    collect(
        Table::open(&setting.file, &unchecked)
            .unwrap()
            .scan()
            .with_columns(["id"]),
    )
    .unwrap();
    assert!(setting.cache.entries().unwrap().is_empty());
}

#[test]
fn the_cache_is_private_keeps_to_its_size_and_removes_only_its_own() {
    const MAX_SIZE: u64 = 32 << 10;
    let mut setting = Setting::new(&encoded("qd", &table(0)));
    setting.cache = setting.cache.with_max_size(MAX_SIZE);
    for number in 0..20 {
        let name = setting.folder.path().join(format!("copy {number}"));
        std::fs::rename(std::mem::replace(&mut setting.file, name), &setting.file).unwrap();
        setting.open();
    }
    let entries = setting.cache.entries().unwrap();
    assert!(
        (1..=(MAX_SIZE / 4096) as usize).contains(&entries.len()),
        "{entries:?}"
    );
    assert!(
        entries
            .iter()
            .any(|entry| entry.file().ends_with("copy 19"))
    );
    #[cfg(unix)]
    for path in [
        files_in(setting.cache.folder()),
        vec![setting.cache.folder().into()],
    ]
    .concat()
    {
        assert_eq!(
            std::os::unix::fs::MetadataExt::mode(&std::fs::metadata(path).unwrap()) & 0o077,
            0
        );
    }
    let foreign = setting.cache.folder().join("notes.txt");
    std::fs::write(&foreign, "mine").unwrap();
    setting.cache.clear().unwrap();
    assert_eq!(files_in(setting.cache.folder()), [foreign]);
}

#[cfg(feature = "cli")]
#[test]
fn the_command_line_fills_shows_and_clears_it_and_keeps_no_credential() {
    use crate::support::cli::{Ran, command};

    let bytes = encoded("plain", &table(0));
    let setting = Setting::new(&bytes);
    let server = crate::support::http::HttpServer::start();
    let plain_url = server.put("data", bytes);
    let run = |arguments: &[&str]| {
        let mut command = command(setting.folder.path(), arguments);
        Ran::from(
            command
                .env("QDATA_CACHE_DIR", setting.cache.folder())
                .output()
                .unwrap(),
        )
        .ok()
    };
    let url = format!("{plain_url}?signature=hush");
    let query =
        format!("SELECT min(id) a, count(score) b FROM read_qdata('{url}') WHERE id >= 299993");
    for _ in 0..2 {
        assert_eq!(run(&["sql", &query, "--format", "csv"]), "a,b\n299993,6\n");
    }
    assert!(run(&["cache"]).ends_with(&format!("{plain_url}\n")));
    assert!(memchr::memmem::find(&std::fs::read(setting.entry()).unwrap(), b"hush").is_none());
    assert!(run(&["cache", "clear"]).contains("removed 1 entry"));
    assert!(files_in(setting.cache.folder()).is_empty());
}
