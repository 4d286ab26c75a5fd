//! A folder reads as it was before a write or as it is after, whatever happens to the writer.

use std::path::Path;
use std::process::{Command, Stdio};

use walkdir::WalkDir;

#[cfg(unix)]
use crate::support::assert_mentions;
use crate::support::cli::{Ran, command, qdata};
use crate::support::data;
use crate::support::s3::{Reply, S3Server};

const PARTS: usize = 6;

fn sql(folder: &Path, query: &str) -> Command {
    command(folder, &["sql", "--format", "csv", query])
}

fn run(command: &mut Command) -> Ran {
    command.output().unwrap().into()
}

fn copy(version: usize, parts: usize, to: &str, format: &str, overwrite: bool) -> String {
    let rows = format!("SELECT {version} v, value p FROM range({parts})");
    format!(
        "COPY ({rows}) TO '{to}' STORED AS {format} PARTITIONED BY (p) OPTIONS (overwrite {overwrite})"
    )
}

fn versions(table: &str) -> String {
    format!("SELECT v, count(*) n FROM '{table}' GROUP BY 1 ORDER BY 1")
}

fn names(folder: &Path) -> Vec<String> {
    let files = WalkDir::new(folder)
        .into_iter()
        .flatten()
        .filter(|found| found.file_type().is_file());
    files
        .map(|found| found.file_name().to_string_lossy().into())
        .collect()
}

/// The writer is killed at each of its requests that change the bucket, in turn.
#[test]
fn a_writer_may_die_at_any_step() {
    for (format, overwrite) in [("QD", true), ("PARQUET", true), ("QD", false)] {
        let mut outcomes = Vec::new();
        for step in 0.. {
            let server = S3Server::start();
            let in_bucket = |query: &str| {
                let mut command = sql(Path::new("."), query);
                command.envs(server.environment());
                command
            };
            run(&mut in_bucket(&copy(1, 2, "s3://data/t/", format, true))).ok();
            let (steps, (reached, is_reached)) = (
                std::sync::atomic::AtomicUsize::new(0),
                std::sync::mpsc::channel(),
            );
            let _requests = server.intercept(move |request| {
                let is_change = !request.starts_with("GET") && !request.starts_with("HEAD");
                let is_last =
                    is_change && steps.fetch_add(1, std::sync::atomic::Ordering::SeqCst) == step;
                is_last.then(|| reached.send(()).map(|()| Reply::Never).unwrap())
            });
            let second = copy(2, 2, "s3://data/t/", format, overwrite);
            let mut writer = in_bucket(&second)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap();
            while is_reached
                .recv_timeout(std::time::Duration::from_millis(10))
                .is_err()
                && writer.try_wait().unwrap().is_none()
            {}
            let has_finished = writer.try_wait().unwrap().is_some();
            writer.kill().unwrap();
            writer.wait().unwrap();
            // The server keeps its objects as files, so the same state is also read as a local folder.
            let local = server.path("t/").display().to_string();
            let tables = [
                "s3://data/t/",
                &local,
                "s3://data/t/p=1/",
                &format!("{local}p=1/"),
            ];
            let seen = run(&mut in_bucket(&tables.map(versions).join(";"))).ok();
            let expected = |versions: &[usize]| {
                let table = |rows| {
                    versions.iter().fold("v,n\n".to_owned(), |all, version| {
                        format!("{all}{version},{rows}\n")
                    })
                };
                [2, 2, 1, 1].map(table).concat()
            };
            let is_new = seen == expected(if overwrite { &[2] } else { &[1, 2] });
            assert!(
                is_new || seen == expected(&[1]),
                "{format} at step {step}: {seen}"
            );
            outcomes.push(is_new);
            if has_finished {
                break;
            }
            // Here a lock shows that the writer is dead.
            run(&mut sql(Path::new("."), &copy(3, 2, &local, format, true))).ok();
            assert_eq!(
                names(&server.path("t")).len(),
                2,
                "{:?}",
                names(&server.path("t"))
            );
        }
        assert!(
            outcomes.is_sorted() && !outcomes[0] && outcomes.ends_with(&[true, true]),
            "{outcomes:?}"
        );
    }
}

#[test]
fn of_overwrites_that_race_one_stays() {
    let folder = tempfile::tempdir().unwrap();
    for round in 0..3 {
        let start = |version| {
            sql(folder.path(), &copy(version, PARTS, "t/", "QD", true))
                .stdout(Stdio::null())
                .spawn()
                .unwrap()
        };
        let own = [1, 2, 3].map(|number| 3 * round + number);
        for mut writer in own.map(start) {
            assert!(writer.wait().unwrap().success());
        }
        let seen = run(&mut sql(folder.path(), &versions("t/"))).ok();
        assert!(
            own.iter()
                .any(|version| seen == format!("v,n\n{version},{PARTS}\n")),
            "{seen}"
        );
        assert_eq!(names(folder.path()).len(), PARTS);
    }
}

#[test]
fn partitions_that_were_each_overwritten_all_count() {
    let folder = tempfile::tempdir().unwrap();
    for (version, to) in [(1, "t/year=1/"), (2, "t/year=2/"), (3, "t/year=2/")] {
        run(&mut sql(folder.path(), &copy(version, 2, to, "QD", true))).ok();
    }
    assert_eq!(
        run(&mut sql(folder.path(), &versions("t/"))).ok(),
        "v,n\n1,2\n3,2\n"
    );
}

#[test]
fn indexing_a_folder_replaces_a_damaged_index() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(data("extra/cars.qd"), folder.path().join("cars.qd")).unwrap();
    qdata(folder.path(), &["index", "."]).ok();
    let index = folder.path().join("cars.qd.qdx");
    let intact = std::fs::read(&index).unwrap();
    std::fs::write(&index, &intact[..intact.len() - 3]).unwrap();
    qdata(folder.path(), &["index", "."]).ok();
    assert_eq!(std::fs::read(&index).unwrap(), intact);
}

#[cfg(unix)]
#[test]
fn a_file_that_a_link_repeats_has_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(data("extra/cars.qd"), folder.path().join("cars.qd")).unwrap();
    std::os::unix::fs::symlink("cars.qd", folder.path().join("latest.qd")).unwrap();
    assert_mentions(
        run(&mut sql(folder.path(), "SELECT count(*) FROM './'")).err,
        &["cars.qd", "latest.qd", "twice"],
    );
}

/// A limit on the size of files fails a write as a full disk does, and needs no disk of its own.
#[cfg(unix)]
#[test]
fn a_write_that_has_no_room_names_the_place_and_leaves_nothing() {
    for target in [
        "'out.qd'",
        "'out.parquet'",
        "'out.csv'",
        "'out/' STORED AS QD PARTITIONED BY (p)",
    ] {
        let folder = tempfile::tempdir().unwrap();
        let query =
            format!("COPY (SELECT random() x, (value > 0)::int p FROM range(30000)) TO {target}");
        let mut limited = Command::new("sh");
        limited.args([
            "-c",
            r#"trap '' XFSZ; ulimit -f 64; exec "$0" sql "$1""#,
            env!("CARGO_BIN_EXE_qdata"),
            &query,
        ]);
        assert_mentions(
            run(limited.current_dir(folder.path())).fails(),
            &["out", "File too large"],
        );
        assert_eq!(names(folder.path()), [""; 0], "{target}");
    }
}
