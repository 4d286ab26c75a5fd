//! Numbers as R writes them in text.

use crate::model::NA_REAL;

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
