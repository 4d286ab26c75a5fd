//! Numbers as R shows them.

use super::missing::is_na_real;

/// What `as.character()` gives: at most 15 significant digits, in fixed notation unless that is
/// more than `penalty` characters longer than scientific.
pub(crate) fn as_character(value: f64, penalty: i32) -> Option<String> {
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
