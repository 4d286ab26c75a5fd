//! The headers of the structure section.

use crate::model::RType;
use crate::{Error, Result};

/// The sections that follow the structure, in stream order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Section {
    Strings,
    Complex,
    Doubles,
    Integers,
    Raw,
}

impl Section {
    pub const ALL: [Self; 5] = [
        Self::Strings,
        Self::Complex,
        Self::Doubles,
        Self::Integers,
        Self::Raw,
    ];

    /// Where the values of such a vector lie. `None` if it is not an atomic vector.
    pub fn of(r_type: RType) -> Option<Self> {
        match r_type {
            RType::String => Some(Self::Strings),
            RType::Complex => Some(Self::Complex),
            RType::Real => Some(Self::Doubles),
            RType::Logical | RType::Integer => Some(Self::Integers),
            RType::Raw => Some(Self::Raw),
            RType::Null | RType::List | RType::Other => None,
        }
    }

    /// Bytes for each element; for strings, the least.
    pub fn width(self) -> usize {
        match self {
            Self::Complex => 16,
            Self::Doubles => 8,
            Self::Integers => 4,
            Self::Strings | Self::Raw => 1,
        }
    }
}

/// What a header announces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Tag {
    Object(RType),
    Attributes,
}

/// A tag's codes: with the length in the low five bits, then before a length of 1, 2, 4 and 8 bytes.
/// 0 marks a form that does not exist.
const CODES: [(Tag, u8, [u8; 4]); 8] = [
    (Tag::Object(RType::List), 0x20, [0x01, 0x02, 0x03, 0x04]),
    (Tag::Object(RType::Real), 0x40, [0x05, 0x06, 0x07, 0x08]),
    (Tag::Object(RType::Integer), 0x60, [0x09, 0x0A, 0x0B, 0x0C]),
    (Tag::Object(RType::Logical), 0x80, [0x0D, 0x0E, 0x0F, 0x10]),
    (Tag::Object(RType::String), 0xA0, [0x11, 0x12, 0x13, 0x14]),
    (Tag::Object(RType::Complex), 0, [0, 0, 0x15, 0x16]),
    (Tag::Object(RType::Raw), 0, [0, 0, 0x17, 0x18]),
    (Tag::Attributes, 0xE0, [0x1E, 0, 0x1F, 0]),
];

/// The tag and length that open `bytes`, and the size of that header.
pub(super) fn parse_header(bytes: &[u8]) -> Result<(Tag, u64, usize)> {
    let cut = || Error::corrupt("an object's header is cut short");
    let (&code, rest) = bytes.split_first().ok_or_else(cut)?;
    if code == 0 {
        return Ok((Tag::Object(RType::Null), 0, 1));
    }
    for (tag, short, long) in CODES {
        if code >= 0x20 && code & 0xE0 == short {
            return Ok((tag, (code & 0x1F).into(), 1));
        }
        if let Some(form) = long.iter().position(|&known| known == code) {
            let mut len = [0; 8];
            len[..1 << form].copy_from_slice(rest.get(..1 << form).ok_or_else(cut)?);
            return Ok((tag, u64::from_le_bytes(len), 1 + (1 << form)));
        }
    }
    Err(Error::corrupt(format_args!(
        "unknown object type {code:#04x}"
    )))
}

/// Appends the shortest header for `tag` and `len`.
pub(super) fn push_header(out: &mut Vec<u8>, tag: Tag, len: u64) {
    let Some(&(_, short, long)) = CODES.iter().find(|(known, ..)| *known == tag) else {
        return out.push(0);
    };
    if short != 0 && len < 32 {
        return out.push(short | len as u8);
    }
    let form = (0..3)
        .find(|&form| long[form] != 0 && len >> (8 << form) == 0)
        .unwrap_or(3);
    out.push(long[form]);
    out.extend_from_slice(&len.to_le_bytes()[..1 << form]);
}
