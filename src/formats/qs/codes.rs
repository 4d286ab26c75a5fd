//! The headers that open the objects of a qs stream.

use crate::formats::stream::{PieceReader, Pieces};
use crate::model::{MAX_VECTOR_LEN, RType};
use crate::{Error, Result};

/// The first of two bytes, for the kinds of object that came late to the format.
const EXTENSION: u8 = 0x1C;
/// The types whose headers have short forms, in the order of their codes.
const COMMON_TYPES: [RType; 5] = [
    RType::List,
    RType::Real,
    RType::Integer,
    RType::Logical,
    RType::String,
];

pub(super) enum Content {
    Null,
    /// An atomic vector or a list, with its length.
    Vector(RType, usize),
    /// An R serialization of so many bytes.
    Embedded(usize),
    Symbol,
    S4,
    Pairlist {
        cells: u32,
        has_flags: bool,
    },
    /// A call, a function or a promise, with the name of its type. It holds three objects.
    Code(&'static str),
    /// It has this id, and holds three objects.
    Environment(u32),
    Reference(u32),
}

pub(super) struct Opening {
    pub content: Content,
    /// How many follow the content.
    pub attributes: u32,
}

fn word<P: Pieces>(stream: &mut PieceReader<P>) -> Result<u32> {
    stream.array().map(u32::from_le_bytes)
}

/// A length of `1 << size` bytes.
fn length<P: Pieces>(stream: &mut PieceReader<P>, size: u8) -> Result<usize> {
    let len = match size {
        0 => stream.byte()?.into(),
        1 => u16::from_le_bytes(stream.array()?).into(),
        2 => word(stream)?.into(),
        _ => u64::from_le_bytes(stream.array()?),
    };
    usize::try_from(len)
        .ok()
        .filter(|_| len <= MAX_VECTOR_LEN)
        .ok_or_else(|| Error::corrupt("a length is impossible"))
}

impl Opening {
    pub fn read<P: Pieces>(stream: &mut PieceReader<P>) -> Result<Self> {
        const S4_BIT: u8 = 2;
        let mut code = stream.byte()?;
        if code == EXTENSION && stream.peek()?.first() == Some(&S4_BIT) {
            [_, code] = stream.array()?;
        }
        let attributes = match code {
            0xE0.. => Some((code & 0x1F).into()),
            0x1E => Some(stream.byte()?.into()),
            0x1F => Some(word(stream)?),
            _ => None,
        };
        if attributes.is_some() {
            code = stream.byte()?;
        }
        let content = Content::read(code, stream)?;
        if attributes.is_some() && matches!(content, Content::Null | Content::Reference(_)) {
            return Err(Error::corrupt(
                "attributes are given to an object that cannot have any",
            ));
        }
        Ok(Self {
            content,
            attributes: attributes.unwrap_or(0),
        })
    }
}

impl Content {
    fn read<P: Pieces>(code: u8, stream: &mut PieceReader<P>) -> Result<Self> {
        Ok(match code {
            0x00 => Self::Null,
            0x01..=0x14 => Self::Vector(
                COMMON_TYPES[usize::from((code - 1) / 4)],
                length(stream, (code - 1) % 4)?,
            ),
            0x15 | 0x16 => Self::Vector(RType::Complex, length(stream, 2 + code - 0x15)?),
            0x17 | 0x18 => Self::Vector(RType::Raw, length(stream, 2 + code - 0x17)?),
            0x19 | 0x1A => Self::Embedded(length(stream, 2 + code - 0x19)?),
            EXTENSION => Self::read_extended(stream)?,
            0x1D => Self::Symbol,
            0x20..=0xBF => Self::Vector(
                COMMON_TYPES[usize::from(code >> 5) - 1],
                (code & 0x1F).into(),
            ),
            _ => {
                return Err(Error::corrupt(format_args!(
                    "unknown object type {code:#04x}"
                )));
            }
        })
    }

    fn read_extended<P: Pieces>(stream: &mut PieceReader<P>) -> Result<Self> {
        let code = stream.byte()?;
        if let 0x12..=0x15 = code {
            let _flags = word(stream)?;
        }
        Ok(match code {
            0x01 => Self::S4,
            0x03 | 0x11 => Self::Pairlist {
                cells: word(stream)?,
                has_flags: code == 0x11,
            },
            0x04 | 0x12 | 0x07 | 0x15 => Self::Code("language"),
            0x05 | 0x13 => Self::Code("closure"),
            0x06 | 0x14 => Self::Code("promise"),
            0x08 | 0x09 => Self::Environment(word(stream)?),
            0x10 => Self::Reference(word(stream)?),
            _ => {
                return Err(Error::corrupt(format_args!(
                    "unknown object type 0x1c {code:#04x}"
                )));
            }
        })
    }
}
