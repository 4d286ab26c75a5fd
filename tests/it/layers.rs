//! Imports point one way: a folder uses only those before it in `docs/architecture.md`.

use std::path::Path;

const LAYERS: [&str; 11] = [
    "util",
    "storage",
    "model",
    "formats",
    "convert",
    "datashape",
    "write",
    "read",
    "datafusion",
    "polars",
    "ballista",
];
/// What every layer takes from the crate's root. Any other re-export there would hide a layer.
const SHARED: [&str; 4] = ["Error", "ErrorKind", "Result", "seeded"];

/// The first step of each path that starts at `crate`.
fn imports(source: &str) -> Vec<String> {
    let code: Vec<&str> = source
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .collect();
    let code = code.join("\n");
    let first_word = |path: &str| {
        path.trim()
            .chars()
            .take_while(|c| c.is_alphanumeric() || *c == '_')
            .collect()
    };
    let steps = code
        .split("crate::")
        .skip(1)
        .flat_map(|path| match path.strip_prefix('{') {
            Some(group) => group.split('}').next().unwrap().split(',').collect(),
            None => vec![path],
        });
    steps
        .map(first_word)
        .filter(|step: &String| !step.is_empty())
        .collect()
}

#[test]
fn imports_point_one_way() {
    let mut wrong = Vec::new();
    for (position, layer) in LAYERS.iter().enumerate() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("src")
            .join(layer);
        for file in walkdir::WalkDir::new(folder)
            .into_iter()
            .map(Result::unwrap)
            .filter(|file| file.path().is_file())
        {
            for step in imports(&std::fs::read_to_string(file.path()).unwrap()) {
                if !LAYERS[..=position].contains(&step.as_str()) && !SHARED.contains(&step.as_str())
                {
                    wrong.push(format!("{} uses crate::{step}", file.path().display()));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
