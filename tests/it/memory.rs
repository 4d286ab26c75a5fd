//! The command line's memory limit.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{Int32Array, StringArray};
use tempfile::TempDir;

use crate::support::cli::{Ran, command, qdata};
use crate::support::{assert_mentions, batch, encode, read};

const ROWS: i32 = 400_000;

/// Its text takes 50 MB, and sorts in the opposite order of `id`.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let text = (0..ROWS).map(|row| format!("{:06}{}", ROWS - row, "x".repeat(120)));
    let table = batch([
        ("id", Arc::new(Int32Array::from_iter_values(0..ROWS))),
        ("text", Arc::new(StringArray::from_iter_values(text))),
    ]);
    std::fs::write(folder.path().join("x.qd"), encode(&table)).unwrap();
    std::fs::create_dir(folder.path().join("spill")).unwrap();
    folder
}

fn limited(folder: &Path, limit: &str, query: &str) -> Ran {
    let ran = qdata(
        folder,
        &[
            "sql",
            query,
            "--threads",
            "2",
            "--memory-limit",
            limit,
            "--temp-dir",
            "spill",
        ],
    );
    assert_eq!(folder.join("spill").read_dir().unwrap().count(), 0);
    ran
}

#[test]
fn a_sort_spills_and_what_cannot_names_the_flag() {
    let folder = folder();
    let run = |limit, query: &str| limited(folder.path(), limit, query);
    let sort = "COPY (SELECT id FROM 'x.qd' ORDER BY text) TO 'out.qd'";
    let plan = run("64M", &format!("EXPLAIN ANALYZE {sort}")).ok();
    assert!(
        plan.lines()
            .any(|line| line.contains("SortExec") && !line.contains("spill_count=0")),
        "{plan}"
    );
    assert!(
        read(folder.path().join("out.qd")).column(0).as_ref()
            == &Int32Array::from_iter_values((0..ROWS).rev())
    );

    let join = "SELECT count(*) FROM 'x.qd' a JOIN 'x.qd' b USING (text)";
    assert_mentions(run("16 MiB", join).fails(), &["--memory-limit", "a join"]);
    assert_mentions(
        run("900k", "SELECT max(text) FROM 'x.qd'").fails(),
        &["--memory-limit", "reading a file"],
    );
    assert_mentions(run("lots", "SELECT 1").err, &["--memory-limit", "512M"]);
    assert_mentions(
        qdata(folder.path(), &["sql", "SELECT 1", "--temp-dir", "absent"]).fails(),
        &["--temp-dir absent"],
    );
}

/// Runs a query as under `ulimit -v`, or else `ulimit -d`.
fn capped(folder: &Path, bytes: u64, of_addresses: bool, query: &str) -> Ran {
    let mut run = command(folder, &["sql", "--threads", "2", query]);
    let resource = match of_addresses {
        true => libc::RLIMIT_AS,
        false => libc::RLIMIT_DATA,
    };
    let limit = libc::rlimit {
        rlim_cur: bytes,
        rlim_max: bytes,
    };
    // SAFETY: the child makes one system call, with a valid pointer.
    unsafe {
        run.pre_exec(move || match libc::setrlimit(resource, &limit) {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        })
    };
    run.output().unwrap().into()
}

#[test]
fn a_sort_ends_under_a_limit_on_addresses() {
    let folder = folder();
    let sort = "COPY (SELECT * FROM 'x.qd' ORDER BY text) TO 'out.qd'";
    // Just above what mimalloc would reserve at once.
    for mib in [1300, 1400, 1500] {
        assert_mentions(
            capped(folder.path(), mib << 20, true, sort).ok(),
            &["400000"],
        );
    }
}

#[test]
fn memory_that_no_operator_counts_ends_in_an_error_too() {
    let query = "SELECT length(repeat(value::varchar, 2000000000)) FROM range(1)";
    for of_addresses in [false, true] {
        assert_mentions(
            capped(Path::new("."), 1 << 30, of_addresses, query).fails(),
            &["out of memory", "--memory-limit"],
        );
    }
}

#[test]
fn a_factor_of_many_levels_is_sorted_and_partitioned_in_little_memory() {
    let folder = folder();
    let run = |query: &str| {
        capped(
            folder.path(),
            1 << 30,
            false,
            &format!("{query}; SELECT 'ended'"),
        )
        .ok()
    };
    let factor =
        "arrow_cast(repeat('level', 20) || (value * 7919 % 20000), 'Dictionary(Int32, Utf8)')";
    run(&format!(
        "COPY (SELECT value::int id, {factor} f FROM range(600000)) TO 'f.qd'"
    ));
    let sort = "COPY (SELECT * FROM 'f.qd' ORDER BY id DESC) TO 'sorted.qd'";
    limited(folder.path(), "64M", sort).ok();
    let sorted = read(folder.path().join("sorted.qd"));
    assert!(
        crate::support::show(&sorted.column(1).slice(0, 1))
            .ends_with(&format!("level{}", 599_999i64 * 7919 % 20_000))
    );
    run(
        "COPY (SELECT *, id % 300 p FROM 'f.qd' WHERE id < 3000) TO 'parts/' STORED AS QD PARTITIONED BY (p)",
    );
    assert_mentions(
        run("SELECT count(DISTINCT f) FROM 'parts/p=7/'"),
        &["| 10 "],
    );
}

#[test]
fn batches_of_very_long_strings_stay_within_the_limit() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("spill")).unwrap();
    let text = (0..400).map(|row| format!("{:03}{}", 399 - row, "x".repeat(500_000)));
    let table = batch([
        ("id", Arc::new(Int32Array::from_iter_values(0..400))),
        ("text", Arc::new(StringArray::from_iter_values(text))),
    ]);
    std::fs::write(folder.path().join("x.qd"), encode(&table)).unwrap();
    let sort = "COPY (SELECT * FROM 'x.qd' WHERE id % 10 > 0 ORDER BY id DESC) TO 'out.qd'";
    assert_mentions(limited(folder.path(), "120M", sort).ok(), &["360"]);
}
