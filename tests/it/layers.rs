//! Imports point one way: a folder uses only those before it in `docs/architecture.md`.

use std::path::Path;

const LAYERS: [&str; 14] = [
    "util",
    "storage",
    "model",
    "formats",
    "convert",
    "datashape",
    "write",
    "read",
    "text",
    "export",
    "datafusion",
    "sql",
    "polars",
    "ballista",
];
/// What every layer takes from the crate's root. Any other re-export there would hide a layer.
const SHARED: [&str; 8] = [
    "Error",
    "ErrorKind",
    "Result",
    "Remedy",
    "Warning",
    "WarningKind",
    "message",
    "seeded",
];

/// The first step of each path that starts at `crate`.
fn imports(source: &str) -> Vec<String> {
    let code: Vec<&str> = source
        .lines()
        // A public re-export keeps an old path working, and uses nothing.
        .filter(|line| !line.trim_start().starts_with("//") && !line.starts_with("pub use "))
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

#[test]
fn only_the_adapters_know_an_engine() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let core = LAYERS.iter().take_while(|layer| **layer != "datafusion");
    for file in core.flat_map(|layer| walkdir::WalkDir::new(root.join(layer))) {
        let path = file.unwrap().into_path();
        let source = std::fs::read_to_string(&path).unwrap_or_default();
        for engine in ["datafusion::", "polars::"] {
            assert!(!source.contains(engine), "{} uses {engine}", path.display());
        }
    }
}
