//! What only `.rds`, `.qs2` and `.RData` have. The corpus covers what they share with qdata.

use qdata::{ErrorKind, Format, Object, RFile, Table};

use crate::support::{assert_mentions, collect, data, object, options, read, show, try_read};

#[test]
fn a_data_frame_is_read_beside_and_under_code() {
    for file in ["code.rds", "code.ascii.rds", "code.v2.rds", "code.qs2"] {
        for path in [
            "sales",
            "shelf/sales",
            "shelf/self/self/sales",
            "unhashed/sales",
            "pairs/b",
            "study/@data",
            "study@data",
        ] {
            let table = try_read(data(&format!("extra/{file}")), &[("object", path)]).unwrap();
            assert_eq!(
                [show(table.column(0)), show(table.column(1))],
                ["1|2|3", "a|b|-"],
                "{file}: {path}"
            );
        }
    }
    let part = |path| try_read(data("extra/code.rds"), &[("object", path)]).unwrap_err();
    assert_mentions(part("compiled"), &["closure"]);
    assert_mentions(part("shelf"), &["environment", "sales"]);
    assert_mentions(part("study/@nothing"), &["NULL"]);
    assert_mentions(
        try_read(data("extra/s4.rds"), &[]).unwrap_err(),
        &["S4", "Study", "@data"],
    );
}

#[test]
fn a_workspace_is_a_named_list() {
    let file = data("extra/workspace.RData");
    assert_eq!(
        RFile::open(&file, &options(&[])).unwrap().format(),
        Format::RData
    );
    assert_mentions(try_read(&file, &[]).unwrap_err(), &["fit/model", "sales"]);
    assert_eq!(
        show(
            try_read(&file, &[("object", "fit/model")])
                .unwrap()
                .column(0)
        ),
        "2.0|10.0|4.0|22.0|16.0"
    );
}

#[test]
fn code_is_left_out_of_an_object_as_qd_save_leaves_it() {
    assert_eq!(
        object(data("corpus/with_code.rds")),
        object(data("corpus/with_code.qd"))
    );
}

#[test]
fn deferred_strings_are_formatted_as_r_formats_them() {
    let table = read(data("extra/formatted.rds"));
    assert_eq!(
        (table.num_rows(), show(table.column(0))),
        (25, show(table.column(1)))
    );
}

#[test]
fn ascii_with_hexadecimal_doubles_and_escapes() {
    let shown = |file| {
        read(data(file))
            .columns()
            .iter()
            .map(show)
            .collect::<Vec<_>>()
    };
    assert_eq!(shown("extra/ascii_hex.rds"), shown("extra/ascii_hex.qd"));
}

#[test]
fn long_vectors_are_read_in_a_second_pass() {
    let table = Table::open(data("extra/two_passes.rds"), &options(&[])).unwrap();
    let rows = collect(
        table
            .scan()
            .with_columns(["flag", "tag", "half"])
            .with_rows(199_997..)
            .with_batch_size(2),
    )
    .unwrap();
    assert_eq!(
        rows.columns().iter().map(show).collect::<Vec<_>>(),
        ["true|false|true", "t1|t2|t3", "499.0|499.5|0.0"]
    );
}

#[test]
fn a_long_sequence_is_scanned_but_never_built() {
    let table = Table::open(data("extra/long_sequence.rds"), &options(&[])).unwrap();
    assert_eq!(
        show(
            collect(table.scan().with_rows(1_999_999_998..))
                .unwrap()
                .column(0)
        ),
        "1999999999|2000000000"
    );
    assert_eq!(
        Object::read(data("extra/long_sequence.rds"), &options(&[]))
            .unwrap_err()
            .kind(),
        ErrorKind::Limit
    );
}

/// Serializations that R makes only on other systems, or with other packages.
mod synthetic {
    pub fn words(words: &[i32]) -> Vec<u8> {
        words.iter().flat_map(|word| word.to_be_bytes()).collect()
    }

    pub fn chars(text: &[u8]) -> Vec<u8> {
        [&words(&[9, text.len() as i32]), text].concat()
    }

    pub fn file(encoding: &str, body: &[Vec<u8>]) -> Vec<u8> {
        [
            b"X\n",
            &words(&[3, 0x40202, 0x30500, encoding.len() as i32])[..],
            encoding.as_bytes(),
            &body.concat(),
        ]
        .concat()
    }

    pub fn altrep(class: &str, package: &str, state: Vec<u8>) -> Vec<u8> {
        [
            words(&[238, 2, 1]),
            chars(class.as_bytes()),
            words(&[2, 1]),
            chars(package.as_bytes()),
            words(&[2, 13, 1, 13, 254]),
            state,
            words(&[254]),
        ]
        .concat()
    }
}
use synthetic::{altrep, chars, file, words};

#[test]
fn unmarked_text_is_in_the_headers_encoding() {
    let saved_in =
        |encoding| try_read(file(encoding, &[words(&[16, 1]), chars(b"\x80 \xe2")]), &[]);
    assert_eq!(show(saved_in("CP1252").unwrap().column(0)), "€ â");
    assert_eq!(show(saved_in("CP1251").unwrap().column(0)), "Ђ в");
    assert_mentions(saved_in("ANSI_X3.4-1968").unwrap_err(), &["encoding"]);
}

#[test]
fn an_unknown_altrep_class_fails_only_its_column() {
    let class = [
        words(&[0x402, 1]),
        chars(b"class"),
        words(&[16, 1]),
        chars(b"data.frame"),
        words(&[254]),
    ]
    .concat();
    let frame = file(
        "UTF-8",
        &[
            words(&[0x313, 2]),
            altrep("vroom_int", "vroom", words(&[254])),
            words(&[13, 2, 5, 6]),
            class,
        ],
    );
    let table = Table::open(frame.clone(), &options(&[])).unwrap();
    assert_eq!(
        show(
            collect(table.scan().with_columns(["V2"]))
                .unwrap()
                .column(0)
        ),
        "5|6"
    );
    assert_mentions(collect(table.scan()).unwrap_err(), &["V1", "vroom_int"]);
    assert_mentions(
        Object::read(frame, &options(&[])).unwrap_err(),
        &["vroom_int"],
    );
}

#[test]
fn long_lengths_are_read_and_false_ones_are_errors() {
    assert_eq!(
        show(read(file("UTF-8", &[words(&[13, -1, 0, 2, 7, 8])])).column(0)),
        "7|8"
    );
    let state = [
        words(&[14, 3]),
        [1e15f64, 1.0, 1.0]
            .iter()
            .flat_map(|part| part.to_be_bytes())
            .collect(),
    ]
    .concat();
    let bodies = [
        words(&[14, -1, 1 << 10, 0]),
        words(&[19, i32::MAX]),
        words(&[16, 1, 9, i32::MAX]),
        altrep("compact_realseq", "base", state),
    ];
    for body in bodies {
        assert_mentions(
            try_read(file("UTF-8", &[body]), &[]).unwrap_err(),
            &["length"],
        );
    }
    assert_mentions(
        try_read(file("UTF-8", &[words(&[19, 1, 0x1FF])]), &[]).unwrap_err(),
        &["reference"],
    );
}
