//! CSV, whose delimiter, header and types are all guessed.

#![no_main]

use qdata::text::{TextOptions, TextTable};

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let options = TextOptions::default().set("format", "csv").unwrap();
    if let Ok(table) = TextTable::open([text], &options) {
        table.reader().for_each(drop);
    }
});
