//! The index of a folder saves opening its files, and never changes an answer.

use std::path::Path;
use std::sync::Arc;

use arrow_array::Int32Array;
use qdata::{ErrorKind, RFile, Table};

use crate::support::cli::{Ran, command, qdata};
use crate::support::s3::{Reply, S3Server};
use crate::support::{assert_mentions, batch, collect, data, encode, options, try_read};

const INDEX: &str = ".folder.qdx";

/// Ten rows, from ten times the number on.
fn numbered(number: i32) -> Vec<u8> {
    encode(&batch([(
        "id",
        Arc::new(Int32Array::from_iter_values(10 * number..10 * number + 10)),
    )]))
}

fn three_files() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    (0..3).for_each(|number| {
        std::fs::write(folder.path().join(format!("{number}.qd")), numbered(number)).unwrap()
    });
    qdata(folder.path(), &["index", "."]).ok();
    folder
}

fn sum(folder: &Path, condition: &str) -> Ran {
    qdata(
        folder,
        &[
            "sql",
            "--format",
            "csv",
            &format!("SELECT sum(id) s FROM './' WHERE {condition}"),
        ],
    )
}

#[test]
fn a_query_opens_only_the_remote_files_that_can_match() {
    let server = S3Server::start();
    (0..300).for_each(|number| {
        server.put(
            &format!("runs/k={}/{number}.qd", number % 100),
            numbered(number),
        )
    });
    let run = |arguments: &[&str]| {
        let out = Ran::from(
            command(Path::new("."), arguments)
                .envs(server.environment())
                .output()
                .unwrap(),
        )
        .ok();
        let log = server.take_log();
        (
            out,
            log.iter().filter(|(line, _)| line.ends_with(".qd")).count(),
            log.len(),
        )
    };
    run(&["index", "s3://data/runs/"]);
    let cases = [
        (
            "SELECT id v FROM 's3://data/runs/' WHERE id = 1234",
            "1234",
            1,
        ),
        ("SELECT count(*) v FROM 's3://data/runs/'", "3000", 0),
        (
            "SELECT min(id) v FROM read_qdata('s3://data/runs/**/*.qd') WHERE k = 7 AND id > 2000",
            "2070",
            1,
        ),
    ];
    for (query, answer, files) in cases {
        let (out, opened, requests) = run(&["sql", "--format", "csv", query]);
        assert_eq!((out, opened), (format!("v\n{answer}\n"), files), "{query}");
        assert!(requests <= 6, "{query}: {requests}");
    }
    let table = Table::open(server.location("runs/"), &options(&[])).unwrap();
    assert_eq!((table.num_rows(), server.take_log().len()), (3000, 2));

    server.put("runs/k=1/new.qd", numbered(300));
    let (out, opened, _) = run(&["index", "s3://data/runs/"]);
    assert_eq!((out.lines().count(), opened), (2, 1));
}

#[test]
fn files_that_were_added_replaced_or_removed_since_are_read_rightly() {
    let folder = three_files();
    let path = |name| folder.path().join(name);
    let modified = path("1.qd").metadata().unwrap().modified().unwrap();
    std::fs::write(path("1.qd"), numbered(7)).unwrap();
    std::fs::File::options()
        .write(true)
        .open(path("1.qd"))
        .unwrap()
        .set_modified(modified)
        .unwrap();
    std::fs::remove_file(path("2.qd")).unwrap();
    std::fs::write(path("3.qd"), numbered(9)).unwrap();
    assert_eq!(
        sum(folder.path(), "id >= 20").ok(),
        format!("s\n{}\n", (70..80).chain(90..100).sum::<i32>())
    );
}

#[test]
fn a_file_that_is_replaced_after_the_table_was_opened_is_an_error() {
    let folder = three_files();
    let table = Table::open(folder.path(), &options(&[])).unwrap();
    std::fs::write(folder.path().join("1.qd"), numbered(7)).unwrap();
    assert_eq!(
        collect(table.scan()).unwrap_err().kind(),
        ErrorKind::Changed
    );
}

#[test]
fn a_damaged_or_newer_index_is_ignored_with_a_warning() {
    let folder = three_files();
    let sound = std::fs::read(folder.path().join(INDEX)).unwrap();
    for (at, cause) in [(4, "newer"), (60, "damaged")] {
        let mut bytes = sound.clone();
        bytes[at] ^= 2;
        std::fs::write(folder.path().join(INDEX), bytes).unwrap();
        let ran = sum(folder.path(), "id < 10");
        assert_mentions(&ran.err, &["warning", INDEX, cause]);
        assert_eq!(ran.ok(), "s\n45\n");
    }
}

#[test]
fn any_index_under_a_right_checksum_is_survived() {
    let folder = three_files();
    let sound = std::fs::read(folder.path().join(INDEX)).unwrap();
    for (at, change) in (8..sound.len() / 3).flat_map(|at| [(at, 1), (at, 0x84)]) {
        let mut bytes = sound[..sound.len() - 8].to_vec();
        bytes[at] ^= change;
        bytes.extend(twox_hash::XxHash3_64::oneshot(&bytes).to_le_bytes());
        std::fs::write(folder.path().join(INDEX), bytes).unwrap();
        let _ = Table::open(folder.path(), &options(&[]))
            .and_then(|table| collect(table.scan().with_rows(..100)));
    }
}

#[test]
fn every_kind_of_object_reads_alike_with_any_options() {
    let files = ["corpus", "tables/files", "qs"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(data(folder)).unwrap());
    // These are small only on disk. `streams.rs` reads the second kind with an index.
    let unpacks_large = |name: &str| name.starts_with("vast") || name.starts_with("blocks_");
    let is_small = |path: &Path| {
        path.is_file()
            && path.metadata().unwrap().len() < 1500
            && !unpacks_large(&path.file_name().unwrap().to_string_lossy())
    };
    let mut indexed = 0;
    for file in files
        .map(|entry| entry.unwrap().path())
        .filter(|path| is_small(path))
    {
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(&file, folder.path().join("x")).unwrap();
        let all_options: [&[_]; 3] = [
            &[],
            &[
                ("row_names", "row"),
                ("labels", "true"),
                ("time_unit", "us"),
            ],
            &[("layout", "wide")],
        ];
        let tables = || {
            all_options
                .map(|pairs| try_read(folder.path(), pairs).map_err(|error| error.to_string()))
        };
        let (before, mut failed) = (tables(), false);
        RFile::write_indexes(folder.path(), |outcome| failed |= outcome.is_err());
        assert_eq!(tables(), before, "{file:?}");
        indexed += usize::from(!failed);
    }
    assert!(indexed > 100);
}

/// The index is put together as the manual describes it, around a record that version 1 wrote.
#[test]
fn format_version_1_is_read() {
    let (server, file) = (
        S3Server::start(),
        std::fs::read(data("corpus/all_types.qd")).unwrap(),
    );
    let (stamp, record) = (
        format!("{} 1000000 ", file.len()),
        std::fs::read(data("folder-record-v1")).unwrap(),
    );
    let mut index = [&b"QDFX"[..], &1u32.to_le_bytes(), &1u64.to_le_bytes()].concat();
    for part in [b"x.qd", stamp.as_bytes(), &record] {
        index.extend([&(part.len() as u32).to_le_bytes(), part].concat());
    }
    index.extend(twox_hash::XxHash3_64::oneshot(&index).to_le_bytes());
    let entry = |(name, bytes): (&str, &Vec<u8>)| {
        server.put(name, bytes);
        format!(
            "<Contents><Key>{name}</Key><Size>{}</Size><LastModified>1970-01-01T00:00:01Z</LastModified></Contents>",
            bytes.len()
        )
    };
    let listing = format!(
        "<ListBucketResult>{}</ListBucketResult>",
        [(INDEX, &index), ("x.qd", &file)].map(entry).concat()
    );
    server.intercept(move |request| {
        request
            .contains("list-type")
            .then(|| Reply::With(hyper::Response::new(listing.clone())))
    });
    let table = Table::open(server.location(""), &options(&[])).unwrap();
    assert_eq!(server.take_log().len(), 2);
    assert_eq!(collect(table.scan()).unwrap(), try_read(file, &[]).unwrap());
}
