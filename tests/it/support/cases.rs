//! Runs the cases that R wrote down with `tests/data/field/cases.R`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde_json::Value;

use super::cli::{Ran, qdata};
use super::data;

pub fn load(folder: &str, topic: &str) -> Vec<Value> {
    let cases: Vec<Value> =
        serde_json::from_slice(&std::fs::read(data(folder).join("cases.json")).unwrap()).unwrap();
    let cases: Vec<Value> = cases
        .into_iter()
        .filter(|case| case["topic"] == topic)
        .collect();
    assert!(!cases.is_empty());
    cases
}

/// Runs every case of a topic, with these further arguments for a query.
pub fn check_all(folder: &str, cases: &[Value], arguments: &[&str]) {
    let files = contents(&data(folder).join("files"));
    let describe = |case: &Value, fault| {
        format!(
            "{}\n    {fault}",
            case.get("sql").unwrap_or(&case["command"])
        )
    };
    let faults = cases
        .par_iter()
        .filter_map(|case| Some(describe(case, check(&files, case, arguments).err()?)));
    let faults: Vec<String> = faults.collect();
    assert!(
        faults.is_empty(),
        "{} of {} cases fail:\n{}",
        faults.len(),
        cases.len(),
        faults.join("\n")
    );
}

pub fn check_topic(folder: &str, topic: &str) {
    check_all(folder, &load(folder, topic), &["--threads", "3"]);
}

/// The case with its query in a view, a CTE, a new table and a prepared statement, and with every
/// optimization off. `None` for a case that is not one query.
pub fn in_every_place(case: &Value) -> Option<Value> {
    const SWITCHES: [&str; 8] = [
        "distinct_keys",
        "prune",
        "answer_from_index",
        "factor_codes",
        "filter_per_level",
        "scan_filters",
        "join_keys",
        "dense_grouping",
    ];
    let (query, rows) = (
        case["sql"].as_str().filter(|query| !query.contains(';'))?,
        case["rows"].as_array()?,
    );
    let all_off = SWITCHES
        .map(|switch| format!("SET qdata.{switch} = false;"))
        .concat();
    let places = [
        format!("CREATE VIEW viewed AS {query}; FROM viewed"),
        format!("WITH named AS ({query}) SELECT * FROM named"),
        format!("CREATE TABLE kept AS {query}; FROM kept"),
        format!("PREPARE later AS {query}; EXECUTE later"),
        format!("{all_off} {query}"),
    ];
    let mut placed = case.clone();
    placed["rows"] = places.iter().flat_map(|_| rows.clone()).collect();
    placed["sql"] = places.join("; ").into();
    Some(placed)
}

/// The case over a copy of one of its files in Parquet. `None` if it does not name that file.
pub fn over_parquet(case: &Value, file: &str) -> Option<Value> {
    let (quoted, copy) = (format!("'{file}'"), "copy.parquet");
    let is_plain = |query: &&str| {
        query.contains(&quoted)
            && !query.contains("read_qdata")
            && !query.contains(&format!("\"{file}\""))
    };
    let query = case["sql"]
        .as_str()
        .filter(is_plain)
        .filter(|_| case["before"].as_array().is_none_or(Vec::is_empty))?;
    let mut moved = case.clone();
    moved["before"] = serde_json::json!([["convert", file, copy]]);
    moved["sql"] = query.replace(&quoted, &format!("'{copy}'")).into();
    Some(moved)
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let files = walkdir::WalkDir::new(folder)
        .into_iter()
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.is_file());
    files
        .map(|path| {
            (
                path.strip_prefix(folder).unwrap().into(),
                std::fs::read(path).unwrap(),
            )
        })
        .collect()
}

fn words(list: &Value) -> Vec<&str> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|word| word.as_str().unwrap())
        .collect()
}

fn check(
    files: &BTreeMap<PathBuf, Vec<u8>>,
    case: &Value,
    arguments: &[&str],
) -> Result<(), String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    let succeeded = |ran: Ran| {
        if ran.code == Some(0) {
            Ok(ran.out)
        } else {
            Err(ran.err)
        }
    };
    for command in case["before"].as_array().into_iter().flatten() {
        succeeded(qdata(folder.path(), &words(command)))?;
    }
    if let Some(expected) = case.get("warning") {
        let ran = qdata(
            folder.path(),
            &[&["sql", case["sql"].as_str().unwrap()], arguments].concat(),
        );
        let warnings = Vec::from_iter(ran.err.lines().filter(|line| line.starts_with("warning")));
        let is_said = match (expected.as_str(), &warnings[..]) {
            (Some(word), [only]) => only.contains(word),
            (word, warnings) => word.is_none() && warnings.is_empty(),
        };
        return if is_said && ran.code == Some(0) {
            Ok(())
        } else {
            Err(ran.err)
        };
    }
    if let Some(expected) = case.get("says") {
        let ran = qdata(folder.path(), &words(&case["command"]));
        let said = ran.out + &ran.err;
        let has_words = words(expected).iter().all(|word| said.contains(word));
        return if has_words && matches!(ran.code, Some(0 | 1)) {
            Ok(())
        } else {
            Err(said)
        };
    }
    if let Some(expected) = case.get("error") {
        let ran = qdata(
            folder.path(),
            &[&words(&case["command"]), arguments].concat(),
        );
        let has_words = words(expected)
            .iter()
            .all(|word| ran.err.to_lowercase().contains(&word.to_lowercase()));
        return match (ran.code, has_words, contents(folder.path()) == *files) {
            (Some(1), true, true) => Ok(()),
            (code, _, is_unchanged) => Err(format!(
                "exit {code:?}, files unchanged: {is_unchanged}, {}",
                ran.err
            )),
        };
    }
    let query = ["sql", case["sql"].as_str().unwrap(), "--format", "ndjson"];
    let out = succeeded(qdata(folder.path(), &[&query, arguments].concat()))?;
    let row = |line| serde_json::from_str::<Row>(line).unwrap().0;
    let rows = Value::Array(out.lines().map(row).collect());
    if same(&rows, &case["rows"]) {
        Ok(())
    } else {
        Err(format!(
            "gave {rows:.200}\n    R says {:.200}",
            case["rows"]
        ))
    }
}

/// A JSON object's values, in their order.
struct Row(Value);

impl<'de> serde::Deserialize<'de> for Row {
    fn deserialize<D: serde::Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        let object = indexmap::IndexMap::<String, Value>::deserialize(json)?;
        Ok(Self(object.into_values().collect()))
    }
}

fn same(ours: &Value, theirs: &Value) -> bool {
    match (ours, theirs) {
        (Value::Array(ours), Value::Array(theirs)) => {
            ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| same(a, b))
        }
        (Value::Number(ours), Value::Number(theirs)) => {
            let (ours, theirs) = (ours.as_f64().unwrap(), theirs.as_f64().unwrap());
            (ours - theirs).abs() <= 1e-12 * theirs.abs().max(1.0)
        }
        (Value::String(ours), Value::String(theirs)) => as_r_writes(ours) == *theirs,
        _ => ours == theirs,
    }
}

/// Times in UTC to the second, and R's spelling of the infinities.
fn as_r_writes(text: &str) -> String {
    let zoned = chrono::DateTime::parse_from_rfc3339(text).map(|time| time.naive_utc());
    match zoned.or_else(|_| text.parse::<chrono::NaiveDateTime>()) {
        Ok(time) => format!("{time:?}")[..19].into(),
        Err(_) => text.replace("Infinity", "Inf"),
    }
}
