//! CSV and JSON as people save them give the clean file's table, or a message that names the cause.

use std::io::Write;

use arrow_array::RecordBatch;
use qdata::datafusion::{TextOptions, TextTable};

use crate::support::cases::check_topic;
use crate::support::cli::qdata;
use crate::support::{assert_mentions, show};

const CLEAN: &str = "id,name,score\n1,Zoë,1.5\n2,\"a, \"\"b\"\"\",\n3,,-0.25\n";

fn read(bytes: &[u8], pairs: &[(&str, &str)]) -> qdata::Result<RecordBatch> {
    let options = pairs
        .iter()
        .try_fold(TextOptions::default(), |all, (name, value)| {
            all.set(name, value)
        })?;
    let table = TextTable::open([bytes], &options)?;
    let batches = table.reader().collect::<Result<Vec<_>, _>>()?;
    Ok(arrow_select::concat::concat_batches(
        &table.schema(),
        &batches,
    )?)
}

fn cells(text: &str, pairs: &[(&str, &str)]) -> Vec<String> {
    read(text.as_bytes(), pairs)
        .unwrap()
        .columns()
        .iter()
        .map(show)
        .collect()
}

#[test]
fn the_field_cases() {
    check_topic("field", "text");
}

#[test]
fn everyday_variations_give_the_clean_table() {
    assert_eq!(
        cells(CLEAN, &[]),
        ["1|2|3", "Zoë|a, \"b\"|-", "1.5|-|-0.25"]
    );
    let quoted = r#""a, ""b""""#;
    let variations = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\n,,\n"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.trim_end().into(),
        format!("\u{feff}sep=,\n{CLEAN}"),
        format!("\nScores\nfor March, 2024\n\n{CLEAN}"),
        format!("Scores,,\n,,\n{CLEAN}"),
        format!("id;name;score\n1;Zoë;1,5\n2;{quoted};NA\n3;NA;-0,25\n"),
        format!("id\tname\tscore\n1\tZoë\t1.5\n2\t{quoted}\t\n3\t\t-0.25\n"),
        format!("id | name | score\n 1 | Zoë | 1.5\n 2 | {quoted} |\n 3 | | -0.25 \n"),
        format!("\"\",id,name,score\n\"1\",1,Zoë,1.5\n\"2\",2,{quoted},NA\n\"3\",3,NA,-0.25\n"),
        format!("id,name,score\n\"1\",1,Zoë,1.5\n\"2\",2,{quoted},NA\n\"3\",3,NA,-0.25\n"),
    ];
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    let encoded = [
        gzip.finish().unwrap(),
        CLEAN.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for bytes in variations
        .map(String::into_bytes)
        .into_iter()
        .chain(encoded)
    {
        assert_eq!(
            read(&bytes, &[]).unwrap(),
            read(CLEAN.as_bytes(), &[]).unwrap(),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn nothing_that_may_be_data_is_dropped() {
    assert_eq!(cells("\"\",x\nfirst,1\n", &[]), ["first", "1"]);
    assert_eq!(cells("x\n1\n\"\"\n2\n", &[]), ["1|-|2"]);
    assert_eq!(
        cells("x,y\n\" a \",1\n,\n", &[("empty_rows", "true")]),
        [" a |-", "1|-"]
    );
    assert_eq!(cells("1,2\n3,4\n", &[("header", "false")]), ["1|3", "2|4"]);
}

#[test]
fn rows_keep_their_fields_wherever_a_buffer_ends() {
    let rows = 40_000;
    let text = String::from_iter(
        (0..rows).map(|row| format!("{row},\"{}\"\"\r\n\"\r\n", "é".repeat(row % 7))),
    );
    let expected =
        Vec::from_iter((0..rows).map(|row| format!("{}\"\r\n", "é".repeat(row % 7)))).join("|");
    assert!(cells(&format!("n,text\r\n{text}"), &[])[1] == expected);
}

/// The file is some megabytes, so that its threads cut it in many places.
#[test]
fn rows_and_line_numbers_hold_wherever_threads_cut_a_file() {
    const ROWS: usize = 6000;
    let padding = "x".repeat(500);
    // In the second half, nearly any cut falls inside quotes, before what looks like a row.
    let note = |row: usize| match row < ROWS / 2 {
        true => padding.clone(),
        false => format!("{padding}\n0,a\n0,b"),
    };
    let rows = |count: usize| {
        String::from_iter((0..count).map(|row| format!("{row},\"{}\"\r\n", note(row))))
    };
    let joined = |cell: &dyn Fn(usize) -> String| Vec::from_iter((0..ROWS).map(cell)).join("|");
    assert!(
        cells(&format!("id,note\r\n{}", rows(ROWS)), &[])
            == [joined(&|row| row.to_string()), joined(&note)]
    );
    for (count, line) in [(ROWS / 2, ROWS / 2 + 2), (ROWS, 2 * ROWS + 2)] {
        let text = format!("id,note\r\n{}1,2,3\r\n", rows(count));
        let error = read(text.as_bytes(), &[]).unwrap_err().to_string();
        assert!(
            error.contains(&format!("line {line} has 3 fields")),
            "{error}"
        );
    }
}

#[test]
fn what_is_ambiguous_stays_text_with_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("X.CSV"), "day;n\n03/04/2024;1,234\n").unwrap();
    let run = |from: &str| {
        qdata(
            folder.path(),
            &["sql", "--format", "ndjson", &format!("FROM {from}")],
        )
    };
    std::fs::write(
        folder.path().join("units.csv"),
        "mass,price\nkg,1\u{a0}234\n2,5\u{a0}000\n",
    )
    .unwrap();
    assert_mentions(
        run("'units.csv'").err,
        &["\"mass\"", "line 2 has \"kg\"", "thousands"],
    );
    let ran = run("'X.CSV'");
    assert_mentions(&ran.err, &["line 2", "to_date", "decimal_comma"]);
    assert_eq!(ran.ok(), "{\"day\":\"03/04/2024\",\"n\":\"1,234\"}\n");
    assert_mentions(
        run("read_csv('X.CSV', decimal_comma => true)").ok(),
        &["\"n\":1.234"],
    );
}

#[test]
fn faults_name_the_line_and_the_cause() {
    let deep = format!("{{\"x\":{}", "[".repeat(100_000));
    let cases: [(&[u8], &str, &[&str]); 7] = [
        (b"x,y\n1,\"a\n2,b\n", "csv", &["line 2", "never closed"]),
        (b"x,y\n1,2\n3,4\n5,6,7\n", "csv", &["line 4", "3 fields"]),
        (b"x,y\n\xC3,\xA9\n", "csv", &["line 2", "encoding"]),
        (b"{\"x\":1}\n{\"x\":\n", "json", &["line 3"]),
        (b"[{\"x\":1},", "json", &["never closed"]),
        (b"[1, 2]", "json", &["object"]),
        (deep.as_bytes(), "json", &["64 deep"]),
    ];
    for (bytes, format, words) in cases {
        assert_mentions(read(bytes, &[("format", format)]).unwrap_err(), words);
    }
}

#[test]
fn json_may_be_lines_or_an_array() {
    for text in [
        "{\"z\":1,\"a\":\"],\"}\r\n\r\n{\"z\":2.5}",
        "\u{feff}[\n {\"z\": 1,\n \"a\": \"],\"},\n {\"z\": 2.5}\n]\n",
    ] {
        assert_eq!(cells(text, &[("format", "json")]), ["1.0|2.5", "],|-"]);
    }
}

#[test]
fn sql_convert_and_schema_read_a_folder_alike() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("k=1", "x;y\n1,5;a\n"), ("k=2", "y,x,z\nb,2.5,true\n")] {
        std::fs::create_dir_all(folder.path().join("in").join(name)).unwrap();
        std::fs::write(folder.path().join("in").join(name).join("part.csv"), text).unwrap();
    }
    let (run, expected) = (
        |arguments: &[&str]| qdata(folder.path(), arguments).ok(),
        "x,y,z,k\n1.5,a,,1\n2.5,b,true,2\n",
    );
    assert_eq!(run(&["sql", "--format", "csv", "FROM 'in/'"]), expected);
    assert_eq!(run(&["convert", "in", "-"]), expected);
    assert_mentions(run(&["schema", "in"]), &["Float64", "2 rows, 4 columns"]);
}
