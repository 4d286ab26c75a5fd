//! A datashape, which must read back from the text that it prints.

#![no_main]

use qdata::datashape::DataShape;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(shape) = text.parse::<DataShape>() {
        assert!(
            shape
                .to_string()
                .parse::<DataShape>()
                .is_ok_and(|again| again == shape)
        );
        let _ = (shape.to_schema(), shape.check(&shape));
    }
});
