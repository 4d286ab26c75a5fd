//! The numbers that R's serialization gives to types and flags.

use crate::model::RType;
use crate::util::simd::vectorized;

pub const NIL: u8 = 0;
pub const SYMBOL: u8 = 1;
pub const PAIRLIST: u8 = 2;
pub const CLOSURE: u8 = 3;
pub const ENVIRONMENT: u8 = 4;
pub const PROMISE: u8 = 5;
pub const CALL: u8 = 6;
pub const SPECIAL: u8 = 7;
pub const BUILTIN: u8 = 8;
pub const CHARS: u8 = 9;
pub const DOTS: u8 = 17;
pub const LIST: u8 = 19;
pub const EXPRESSION: u8 = 20;
pub const BYTECODE: u8 = 21;
pub const EXTERNAL_POINTER: u8 = 22;
pub const WEAK_REFERENCE: u8 = 23;
pub const S4: u8 = 25;
pub const ALTREP: u8 = 238;
pub const ATTRIBUTED_PAIRLIST: u8 = 239;
pub const ATTRIBUTED_CALL: u8 = 240;
pub const BASE_ENVIRONMENT: u8 = 241;
pub const EMPTY_ENVIRONMENT: u8 = 242;
pub const SHARED_CODE_USE: u8 = 243;
pub const SHARED_CODE: u8 = 244;
pub const PERSISTENT: u8 = 247;
pub const PACKAGE: u8 = 248;
pub const NAMESPACE: u8 = 249;
pub const BASE_NAMESPACE: u8 = 250;
pub const MISSING_ARGUMENT: u8 = 251;
pub const UNBOUND: u8 = 252;
pub const GLOBAL_ENVIRONMENT: u8 = 253;
pub const NULL: u8 = 254;
pub const REFERENCE: u8 = 255;

pub const VECTORS: [(u8, RType); 7] = [
    (10, RType::Logical),
    (13, RType::Integer),
    (14, RType::Real),
    (15, RType::Complex),
    (16, RType::String),
    (LIST, RType::List),
    (24, RType::Raw),
];

pub const HAS_CLASS: i32 = 1 << 8;
pub const HAS_ATTRIBUTES: i32 = 1 << 9;
pub const HAS_TAG: i32 = 1 << 10;
pub const BYTES_MARK: i32 = 1 << 13;
pub const LATIN1_MARK: i32 = 1 << 14;
pub const UTF8_MARK: i32 = 1 << 15;
pub const IS_S4: i32 = 1 << 16;
pub const ASCII_MARK: i32 = 1 << 18;

/// Converts between big- and little-endian elements of a type, in place.
pub fn swap_bytes(bytes: &mut [u8], r_type: RType) {
    vectorized(
        #[inline(always)]
        || match r_type.width() {
            1 => {}
            4 => {
                for word in bytes.as_chunks_mut().0 {
                    *word = u32::from_be_bytes(*word).to_le_bytes();
                }
            }
            _ => {
                for word in bytes.as_chunks_mut().0 {
                    *word = u64::from_be_bytes(*word).to_le_bytes();
                }
            }
        },
    );
}
