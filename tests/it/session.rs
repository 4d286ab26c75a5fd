//! Sessions, and warnings and remedies as data.

use std::sync::{Arc, Mutex};

use arrow_array::Int64Array;
use qdata::{ReadOptions, Session, Warning, WarningKind};

use crate::support::{batch, collect, data, encode};

fn listening() -> (Session, Arc<Mutex<Vec<Warning>>>) {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let kept = Arc::clone(&heard);
    let session = Session::builder()
        .with_warning_handler(move |warning| kept.lock().unwrap().push(warning.clone()));
    (session.build(), heard)
}

#[test]
fn each_session_hears_its_own_warnings_from_any_thread() {
    let folder = tempfile::tempdir().unwrap();
    let table = batch([("n", Arc::new(Int64Array::from(vec![1, 2])) as _)]);
    for name in ["a.qd", "b.qd", "c.qd"] {
        std::fs::write(folder.path().join(name), encode(&table)).unwrap();
        std::fs::write(folder.path().join(format!("{name}.qdx")), "no index").unwrap();
    }
    let ((session, heard), (_other, heard_elsewhere)) = (listening(), listening());
    let open = || {
        session
            .open_table([folder.path()], &ReadOptions::new())
            .unwrap()
    };
    assert_eq!(open().num_rows(), 6);
    // The files are remembered, so opening them again reads no index and says nothing more.
    open();
    let kinds = Vec::from_iter(heard.lock().unwrap().iter().map(Warning::kind));
    assert_eq!(kinds, [WarningKind::Index; 3]);
    assert!(heard_elsewhere.lock().unwrap().is_empty());
}

#[test]
fn a_session_with_no_room_in_its_caches_reads_the_same() {
    let (file, options) = (data("corpus/blocks_short_strings.qd"), ReadOptions::new());
    let tiny = Session::builder()
        .with_block_cache_size(0)
        .with_file_cache_size(0)
        .build();
    let [small, usual] = [tiny, Session::new()].map(|session| {
        let table = session.open_table([&file], &options).unwrap();
        collect(table.scan().with_rows(390_000..)).unwrap()
    });
    assert_eq!((small.num_rows(), small), (10_000, usual));
}

#[test]
fn a_remedy_can_be_carried_out_and_reworded() {
    let options = ReadOptions::new().with_filename("it's");
    let table = qdata::Table::open(data("corpus/far_times.qd"), &options).unwrap();
    let error = collect(table.scan()).unwrap_err();
    let remedy = error.remedies().next().unwrap();
    let options = remedy
        .options()
        .try_fold(ReadOptions::new(), |all, (name, value)| {
            all.set(name, value)
        });
    let mended = qdata::Table::open(remedy.file().unwrap(), &options.unwrap()).unwrap();
    assert!(
        collect(mended.scan())
            .unwrap()
            .column_by_name("it's")
            .is_some()
    );

    assert!(
        error
            .to_string()
            .ends_with("time_unit => 'us', filename => 'it''s')")
    );
    assert!(
        error
            .worded(|remedy| remedy.options().count().to_string())
            .ends_with("\n2")
    );
}

#[test]
fn a_file_that_is_rewritten_in_place_never_gives_its_old_rows() {
    use crate::support::{batch, collect, encode};

    let folder = tempfile::tempdir().unwrap();
    let (path, session) = (folder.path().join("t.qd"), qdata::Session::default());
    let version = |value: &str| {
        batch([(
            "x",
            std::sync::Arc::new(arrow_array::StringViewArray::from(vec![value; 3])) as _,
        )])
    };
    let open = || {
        session
            .open_table([&path], &qdata::ReadOptions::new())
            .unwrap()
    };
    std::fs::write(&path, encode(&version("old"))).unwrap();
    let (held, modified) = (open(), path.metadata().unwrap().modified().unwrap());
    assert_eq!(
        collect(held.scan()).unwrap().columns(),
        version("old").columns()
    );

    std::fs::write(&path, encode(&version("new"))).unwrap();
    if cfg!(unix) {
        // As `cp -p` does.
        std::fs::File::options()
            .write(true)
            .open(&path)
            .unwrap()
            .set_modified(modified)
            .unwrap();
    }
    assert_eq!(
        collect(held.scan()).unwrap_err().kind(),
        qdata::ErrorKind::Changed
    );
    assert_eq!(
        collect(open().scan()).unwrap().columns(),
        version("new").columns()
    );
}
