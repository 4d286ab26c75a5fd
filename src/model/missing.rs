//! R's missing values.

/// R's NA in an integer or logical vector.
pub const NA_INTEGER: i32 = i32::MIN;

/// R's `NA_real_`. Test for it with [`is_na_real`], as it is a NaN.
pub const NA_REAL: f64 = f64::from_bits(0x7FF0_0000_0000_07A2);

pub(crate) const NA_INTEGER64: i64 = i64::MIN;

/// Whether a double is R's NA rather than a number or another NaN.
///
/// ```
/// assert!(qdata::is_na_real(qdata::NA_REAL) && !qdata::is_na_real(f64::NAN));
/// ```
#[inline(always)]
pub fn is_na_real(value: f64) -> bool {
    // Arithmetic changes the sign and the quiet bit, so only the exponent and the low word count.
    value.to_bits() & 0x7FF0_0000_FFFF_FFFF == NA_REAL.to_bits()
}

/// haven writes Stata's and SAS's kinds of missing value as an NA with a letter in it.
pub(crate) fn na_tag(value: f64) -> Option<char> {
    let tag = (value.to_bits() >> 32) as u8;
    (is_na_real(value) && tag != 0).then_some(tag.into())
}

pub(crate) fn tagged_na(tag: char) -> f64 {
    f64::from_bits(NA_REAL.to_bits() | u64::from(tag as u8) << 32)
}
