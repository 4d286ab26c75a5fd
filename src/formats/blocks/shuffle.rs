//! The byte shuffle: with `m` units of 8 bytes, byte `j` of unit `i` is stored at `j * m + i`.

use crate::util::simd::vectorized;

pub(crate) fn shuffle(plain: &[u8], shuffled: &mut [u8]) {
    let (units, rest) = plain.as_chunks::<8>();
    let (planes, tail) = shuffled.split_at_mut(units.len() * 8);
    tail.copy_from_slice(rest);
    // A tile at a time, so that the eight passes over it stay in the first-level cache.
    const TILE: usize = 1024;
    vectorized(
        #[inline(always)]
        || {
            for (number, tile) in units.chunks(TILE).enumerate() {
                for byte in 0..8 {
                    let plane = &mut planes[byte * units.len() + number * TILE..][..tile.len()];
                    for (out, unit) in plane.iter_mut().zip(tile) {
                        *out = (u64::from_le_bytes(*unit) >> (8 * byte)) as u8;
                    }
                }
            }
        },
    );
}

pub(crate) fn unshuffle(shuffled: &[u8], plain: &mut [u8]) {
    let (units, tail) = plain.as_chunks_mut::<8>();
    let count = units.len();
    let planes: [&[u8]; 8] = std::array::from_fn(|byte| &shuffled[byte * count..][..count]);
    tail.copy_from_slice(&shuffled[count * 8..]);
    interleave_8(planes, units);
}

/// Unit `i` gets byte `i` of each plane.
pub(crate) fn interleave_4([a, b, c, d]: [&[u8]; 4], units: &mut [[u8; 4]]) {
    vectorized(
        #[inline(always)]
        || {
            for ((((unit, &a), &b), &c), &d) in units.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *unit = [a, b, c, d];
            }
        },
    );
}

/// As `interleave_4`.
pub(crate) fn interleave_8(planes: [&[u8]; 8], units: &mut [[u8; 8]]) {
    #[cfg(target_arch = "x86_64")]
    let done = if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2, which is all that the function requires.
        unsafe { unshuffle_avx2(&planes, units) }
    } else {
        0
    };
    #[cfg(not(target_arch = "x86_64"))]
    let done = 0;
    for (i, unit) in units.iter_mut().enumerate().skip(done) {
        *unit = planes.map(|plane| plane[i]);
    }
}

/// Transposes 32 units at a time, and returns how many units it did.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn unshuffle_avx2(planes: &[&[u8]; 8], units: &mut [[u8; 8]]) -> usize {
    use std::arch::x86_64::*;

    let planes = planes.map(|plane| plane.as_chunks::<32>().0);
    let groups = units.as_chunks_mut::<32>().0;
    for (i, group) in groups.iter_mut().enumerate() {
        let row = |byte: usize| bytemuck::cast::<[u8; 32], __m256i>(planes[byte][i]);
        let pairs = |a, b| (_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b));
        let quads = |a, b| (_mm256_unpacklo_epi16(a, b), _mm256_unpackhi_epi16(a, b));
        let (p01, p23) = (pairs(row(0), row(1)), pairs(row(2), row(3)));
        let (p45, p67) = (pairs(row(4), row(5)), pairs(row(6), row(7)));
        let (low_a, low_b) = (quads(p01.0, p23.0), quads(p01.1, p23.1));
        let (high_a, high_b) = (quads(p45.0, p67.0), quads(p45.1, p67.1));
        let halves = [
            (low_a.0, high_a.0),
            (low_a.1, high_a.1),
            (low_b.0, high_b.0),
            (low_b.1, high_b.1),
        ];
        let out = group.as_chunks_mut::<4>().0;
        for (k, (low, high)) in halves.into_iter().enumerate() {
            // Each 128-bit reader was interleaved alone: the upper ones hold units 16 to 31.
            let (first, second) = (
                _mm256_unpacklo_epi32(low, high),
                _mm256_unpackhi_epi32(low, high),
            );
            out[k] = bytemuck::cast(_mm256_permute2x128_si256::<0x20>(first, second));
            out[k + 4] = bytemuck::cast(_mm256_permute2x128_si256::<0x31>(first, second));
        }
    }
    groups.len() * 32
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn both_directions_match_the_formula(plain in prop::collection::vec(any::<u8>(), 0..20_000)) {
            let units = plain.len() / 8;
            let mut expected = plain.clone();
            for at in 0..units * 8 {
                expected[at % 8 * units + at / 8] = plain[at];
            }
            let mut out = vec![0; plain.len()];
            shuffle(&plain, &mut out);
            prop_assert_eq!(&out, &expected);
            unshuffle(&expected, &mut out);
            prop_assert_eq!(out, plain);
        }
    }
}
