//! Numbers and strings in the text form of R's serialization, where each has a line.

use bytemuck::pod_read_unaligned;

use crate::model::{NA_INTEGER, RType, is_na_real};

fn push_line(out: &mut Vec<u8>, line: &str) {
    out.extend_from_slice(line.as_bytes());
    out.push(b'\n');
}

pub(super) fn push_int(out: &mut Vec<u8>, value: i32) {
    match value {
        NA_INTEGER => push_line(out, "NA"),
        _ => push_line(out, &value.to_string()),
    }
}

fn push_double(out: &mut Vec<u8>, value: f64) {
    match value {
        _ if is_na_real(value) => push_line(out, "NA"),
        f64::INFINITY => push_line(out, "Inf"),
        f64::NEG_INFINITY => push_line(out, "-Inf"),
        _ => push_line(out, &format!("{value:?}")),
    }
}

pub(super) fn push_numbers(out: &mut Vec<u8>, bytes: &[u8], r_type: RType) {
    match r_type {
        RType::Raw => bytes
            .iter()
            .for_each(|byte| push_line(out, &format!("{byte:02x}"))),
        RType::Logical | RType::Integer => bytes
            .chunks_exact(4)
            .for_each(|value| push_int(out, pod_read_unaligned(value))),
        _ => bytes
            .chunks_exact(8)
            .for_each(|value| push_double(out, pod_read_unaligned(value))),
    }
}

pub(super) fn push_text(out: &mut Vec<u8>, text: &[u8]) {
    for &byte in text {
        match byte {
            b'\\' => out.extend_from_slice(br"\\"),
            _ if byte.is_ascii_graphic() => out.push(byte),
            _ => out.extend_from_slice(format!("\\{byte:03o}").as_bytes()),
        }
    }
    out.push(b'\n');
}
