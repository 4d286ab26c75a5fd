//! Folders, globs and lists as one table.

use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_schema::{DataType, Field, Schema};
use qdata::{ErrorKind, Table};

use crate::support::{
    assert_mentions, batch, collect, data, encode, options, read, show, try_read,
};

fn put(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) {
    std::fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
    std::fs::write(folder.join(name), bytes).unwrap();
}

fn one(value: i32) -> Vec<u8> {
    encode(&batch([("x", Arc::new(Int32Array::from(vec![value])))]))
}

fn merged(columns: Vec<ArrayRef>) -> qdata::Result<RecordBatch> {
    collect(
        Table::open_all(
            columns
                .into_iter()
                .map(|column| encode(&batch([("x", column)]))),
            &options(&[]),
        )?
        .scan(),
    )
}

#[test]
fn a_folder_takes_every_name_but_the_hidden_ones_and_indexes() {
    let folder = tempfile::tempdir().unwrap();
    for (name, value) in [
        ("b.qdata", 3),
        ("a/z.qd", 2),
        ("_first", 1),
        ("c.qs2", 4),
        (".hidden.qd", 9),
        (".git/x.qd", 9),
    ] {
        put(folder.path(), name, one(value));
    }
    put(folder.path(), "_SUCCESS", "");
    put(folder.path(), "gone.qd.qdx", "not data");
    let values = |glob: &str| show(read(folder.path().join(glob)).column(0));
    assert_eq!(
        [
            values(""),
            values("*.q*"),
            values("**/*.qd"),
            values("?"),
            values("[bc].*")
        ],
        ["1|2|3|4", "3|4", "2", "2", "3|4"]
    );
    assert_eq!(
        try_read(folder.path().join("*.rds"), &[])
            .unwrap_err()
            .kind(),
        ErrorKind::NotFound
    );

    put(folder.path(), "notes.txt", "hello");
    assert_mentions(
        try_read(folder.path(), &[]).unwrap_err(),
        &["notes.txt", "not a qdata"],
    );
}

#[test]
fn formats_mix_and_rows_count_across_files() {
    let files = ["qd", "rds", "qs2"].map(|extension| data(&format!("corpus/keyed.{extension}")));
    let table = Table::open_all(&files, &options(&[("filename", "from")])).unwrap();
    let part = collect(table.scan().with_rows(2..7)).unwrap();
    assert_eq!(
        (table.num_rows(), show(part.column(0))),
        (9, "3|1|2|3|1".into())
    );
    assert_eq!(
        part.column(2).as_string_view().value(4),
        files[2].to_str().unwrap()
    );
    assert_mentions(
        try_read(&files[0], &[("filename", "k")]).unwrap_err(),
        &["filename"],
    );
}

#[test]
fn partitions_are_integers_only_if_all_are_written_so() {
    let folder = tempfile::tempdir().unwrap();
    let names = [
        "n=1/code=007/p.qd",
        "n=2/code=a%2Fb/p.qd",
        "n=__HIVE_DEFAULT_PARTITION__/p.qd",
    ];
    names
        .iter()
        .for_each(|name| put(folder.path(), name, one(0)));
    let listed = collect(
        Table::open_all(names.map(|name| folder.path().join(name)), &options(&[]))
            .unwrap()
            .scan(),
    )
    .unwrap();
    for table in [
        read(folder.path()),
        read(folder.path().join("*/**/*.qd")),
        listed,
    ] {
        assert_eq!(
            (
                table.column(1).data_type(),
                show(table.column(1)),
                show(table.column(2))
            ),
            (&DataType::Int32, "1|2|-".into(), "007|a/b|-".into())
        );
    }
}

#[test]
fn types_widen_or_name_both_files() {
    let (int, flag) = (
        Arc::new(Int32Array::from(vec![2])),
        Arc::new(BooleanArray::from(vec![Some(true), None])),
    );
    let (huge, half) = (
        Arc::new(Int64Array::from(vec![(1 << 53) + 1])),
        Arc::new(Float64Array::from(vec![0.5])),
    );
    assert_eq!(
        show(
            merged(vec![flag.clone(), int.clone(), huge.clone()])
                .unwrap()
                .column(0)
        ),
        "1|-|2|9007199254740993"
    );
    assert_eq!(
        show(
            merged(vec![flag.clone(), Arc::new(StringArray::from(vec!["a"]))])
                .unwrap()
                .column(0)
        ),
        "TRUE|-|a"
    );
    assert_mentions(merged(vec![half, huge]).unwrap_err(), &["\"x\"", "double"]);
    assert_mentions(
        merged(vec![flag, Arc::new(Date32Array::from(vec![1]))]).unwrap_err(),
        &["TRUE", "Date32"],
    );
    let time = |zone: Option<&str>| {
        Arc::new(TimestampSecondArray::from(vec![0]).with_timezone_opt(zone)) as ArrayRef
    };
    assert_eq!(
        show(
            merged(vec![time(Some("Asia/Tokyo")), time(None)])
                .unwrap()
                .column(0)
        ),
        "1970-01-01T00:00:00Z|1970-01-01T00:00:00Z"
    );

    let folder = tempfile::tempdir().unwrap();
    put(folder.path(), "first.qd", one(1));
    put(
        folder.path(),
        "second.qd",
        encode(&batch([("x", Arc::new(StringArray::from(vec!["a"])))])),
    );
    assert_mentions(
        try_read(folder.path(), &[]).unwrap_err(),
        &["\"x\"", "first.qd", "second.qd"],
    );
}

#[test]
fn factors_join_their_levels_and_stay_ordered_only_if_all_agree() {
    let ordered = |levels: &[&str]| {
        let column = DictionaryArray::<Int32Type>::new(
            vec![1].into(),
            Arc::new(StringArray::from(levels.to_vec())),
        );
        let field = Field::new("x", column.data_type().clone(), true).with_dict_is_ordered(true);
        encode(
            &RecordBatch::try_new(Schema::new(vec![field]).into(), vec![Arc::new(column)]).unwrap(),
        )
    };
    let joined = |files: Vec<Vec<u8>>| {
        let table = Table::open_all(files, &options(&[])).unwrap();
        let levels: Vec<String> = table
            .scan()
            .build()
            .unwrap()
            .map(|batch| show(batch.unwrap().column(0).as_any_dictionary().values()))
            .collect();
        assert!(levels.iter().all(|own| *own == levels[0]));
        (
            show(collect(table.scan()).unwrap().column(0)),
            levels[0].clone(),
            table.schema().field(0).dict_is_ordered(),
        )
    };
    let all_na = encode(&batch([("x", Arc::new(BooleanArray::from(vec![None])))]));
    assert_eq!(
        joined(vec![all_na, ordered(&["z", "a"]), ordered(&["z", "a"])]),
        ("-|a|a".into(), "z|a".into(), Some(true))
    );
    assert_eq!(
        joined(vec![ordered(&["z", "a"]), ordered(&["m", "z"])]),
        ("a|z".into(), "z|a|m".into(), Some(false))
    );
}
