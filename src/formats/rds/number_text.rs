//! Numbers as R writes them in text.

use crate::model::{NA_REAL, is_na_real};

/// A double of the ASCII form: decimal, or hexadecimal if it was saved with `ascii = NA`.
pub(super) fn parse_double(word: &str) -> Option<f64> {
    if word == "NA" {
        return Some(NA_REAL);
    }
    let (sign, unsigned) = word
        .strip_prefix('-')
        .map_or((1.0, word), |rest| (-1.0, rest));
    let Some(hexadecimal) = unsigned.strip_prefix("0x") else {
        return word.parse().ok();
    };
    let (digits, exponent) = hexadecimal.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mantissa = u64::from_str_radix(&format!("{whole}{fraction}"), 16).ok()?;
    let exponent = i32::from(exponent.parse::<i16>().ok()?) - 4 * fraction.len() as i32;
    // In two steps, as the whole power may be too small for a double.
    Some(sign * mantissa as f64 * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2))
}

/// What `as.character()` gives: at most 15 significant digits, in fixed notation unless that is
/// more than `penalty` characters longer than scientific.
pub(super) fn as_character(value: f64, penalty: i32) -> Option<String> {
    match value {
        _ if is_na_real(value) => return None,
        _ if value.is_nan() => return Some("NaN".into()),
        f64::INFINITY => return Some("Inf".into()),
        f64::NEG_INFINITY => return Some("-Inf".into()),
        _ => {}
    }
    let value = value + 0.0;
    let rounded = format!("{value:.14e}");
    let (mantissa, exponent) = rounded.split_once('e')?;
    let (mantissa, exponent) = (
        mantissa.trim_end_matches('0').trim_end_matches('.'),
        exponent.parse::<i32>().ok()?,
    );
    let scientific = format!(
        "{mantissa}e{}{:02}",
        if exponent < 0 { '-' } else { '+' },
        exponent.abs()
    );
    let digits = mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
    let fixed = format!("{value:.*}", (digits - 1 - exponent).max(0) as usize);
    Some(
        if fixed.len() as i64 <= scientific.len() as i64 + i64::from(penalty) {
            fixed
        } else {
            scientific
        },
    )
}
