//! The contents of a qdata or qs2 file, which are compressed here so that a change is not lost on zstd.

#![no_main]

use qdata_fuzz::bytes::wrap;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    let mut file = wrap(stream);
    qdata_fuzz::exercise(&file[..]);
    // The two formats differ in this byte of the header.
    file[3] = 0xC1;
    qdata_fuzz::exercise(file);
});
