//! Any file: R's serialization, qs, uzuki, an archive or a compressed one. The seeds decide which.

#![no_main]

libfuzzer_sys::fuzz_target!(|file: &[u8]| qdata_fuzz::exercise(file));
