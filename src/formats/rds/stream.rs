//! The numbers and strings of a serialization, in any of its three forms.

use encoding_rs::{Encoding, WINDOWS_1252};

use super::codes::{ASCII_MARK, BYTES_MARK, CHARS, LATIN1_MARK, UTF8_MARK, swap_bytes};
use super::number_text::parse_double;
use crate::formats::stream::{BoxedPieces, PieceReader};
use crate::model::packed_strings::{push_header, push_string};
use crate::model::{MAX_VECTOR_LEN, NA_INTEGER, RType};
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Form {
    #[default]
    Xdr,
    Native,
    Ascii,
}

/// What the header says about the rest.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Dialect {
    pub form: Form,
    /// The encoding of unmarked text, if it is known and is not UTF-8.
    pub native: Option<&'static Encoding>,
}

impl Dialect {
    /// The bytes that each element of this type takes, if that is fixed.
    pub fn width(self, r_type: RType) -> Option<usize> {
        (r_type != RType::String && self.form != Form::Ascii).then(|| r_type.width())
    }
}

pub(super) struct Stream {
    pub dialect: Dialect,
    pub bytes: PieceReader<BoxedPieces>,
}

impl Stream {
    pub fn new(pieces: BoxedPieces, dialect: Dialect) -> Self {
        Self {
            dialect,
            bytes: PieceReader::new(pieces),
        }
    }

    /// The next word of the ASCII form.
    fn word(&mut self) -> Result<String> {
        let mut word = String::new();
        loop {
            match self.bytes.byte()? {
                space if space.is_ascii_whitespace() && word.is_empty() => {}
                space if space.is_ascii_whitespace() => return Ok(word),
                _ if word.len() > 64 => return Err(Error::corrupt("a number is too long")),
                byte => word.push(byte.into()),
            }
        }
    }

    fn parsed<T>(&mut self, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let word = self.word()?;
        parse(&word).ok_or_else(|| Error::corrupt(format_args!("{word:?} is not a number")))
    }

    #[inline]
    pub fn int(&mut self) -> Result<i32> {
        if self.dialect.form == Form::Ascii {
            return self.parsed(|word| {
                if word == "NA" {
                    Some(NA_INTEGER)
                } else {
                    word.parse().ok()
                }
            });
        }
        let word = self.bytes.array()?;
        Ok(if self.dialect.form == Form::Xdr {
            i32::from_be_bytes(word)
        } else {
            i32::from_le_bytes(word)
        })
    }

    pub fn count(&mut self) -> Result<usize> {
        self.int()?
            .try_into()
            .map_err(|_| Error::corrupt("a length is negative"))
    }

    /// A vector's length, which takes two more words if it is long.
    pub fn length(&mut self) -> Result<usize> {
        let len = match self.int()? {
            -1 => u64::from(self.int()? as u32) << 32 | u64::from(self.int()? as u32),
            len => len as u64,
        };
        usize::try_from(len)
            .ok()
            .filter(|_| len <= MAX_VECTOR_LEN)
            .ok_or_else(|| Error::corrupt("a length is impossible"))
    }

    /// Appends `len` bytes of text.
    pub fn text(&mut self, len: usize, out: &mut Vec<u8>) -> Result<()> {
        if self.dialect.form != Form::Ascii {
            return self.bytes.append(len, out);
        }
        for _ in 0..len {
            // A space within the text is escaped, so any here ends the line before.
            let mut byte = self.bytes.byte()?;
            while byte.is_ascii_whitespace() {
                byte = self.bytes.byte()?;
            }
            out.push(if byte == b'\\' { self.escaped()? } else { byte });
        }
        Ok(())
    }

    fn escaped(&mut self) -> Result<u8> {
        Ok(match self.bytes.byte()? {
            b'n' => b'\n',
            b't' => b'\t',
            b'r' => b'\r',
            b'a' => 7,
            b'b' => 8,
            b'v' => 11,
            b'f' => 12,
            first @ b'0'..=b'7' => {
                let digits = [first, self.bytes.byte()?, self.bytes.byte()?];
                digits
                    .iter()
                    .fold(0, |value: u8, digit| value.wrapping_mul(8) | (digit & 7))
            }
            other => other,
        })
    }

    /// The flags and length that open one string of a character vector. NA has no length.
    #[inline]
    fn string_opening(&mut self) -> Result<(i32, Option<usize>)> {
        match (self.int()?, self.int()?) {
            (flags, len @ -1..) if flags as u8 == CHARS => Ok((flags, len.try_into().ok())),
            _ => Err(Error::corrupt(
                "a character vector holds something that is not a string",
            )),
        }
    }

    /// What a string with these flags has to be converted from.
    #[inline]
    fn encoding(&self, flags: i32) -> Option<&'static Encoding> {
        match flags {
            _ if flags & (ASCII_MARK | UTF8_MARK | BYTES_MARK) != 0 => None,
            // R reads what it marks as Latin-1 as that encoding's Windows superset.
            _ if flags & LATIN1_MARK != 0 => Some(WINDOWS_1252),
            _ => self.dialect.native,
        }
    }

    /// Appends one string, converted to UTF-8 if its encoding is known, in qdata's form.
    #[inline]
    pub fn string(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let (flags, len) = self.string_opening()?;
        let (Some(encoding), Some(len)) = (self.encoding(flags), len) else {
            push_header(out, len);
            return self.text(len.unwrap_or(0), out);
        };
        let mut text = Vec::new();
        self.text(len, &mut text)?;
        let decoded = encoding.decode_without_bom_handling_and_without_replacement(&text);
        push_string(
            out,
            Some(decoded.as_ref().map_or(&text, |decoded| decoded.as_bytes())),
        );
        Ok(())
    }

    /// Passes on up to `count` strings that lie in this piece and need no conversion. Returns how many.
    #[inline(always)]
    fn plain_strings(&mut self, count: usize, mut each: impl FnMut(Option<&[u8]>)) -> usize {
        let word = match self.dialect.form {
            Form::Ascii => return 0,
            form => move |bytes| {
                if form == Form::Xdr {
                    i32::from_be_bytes(bytes)
                } else {
                    i32::from_le_bytes(bytes)
                }
            },
        };
        let (mut rest, mut done) = (self.bytes.rest(), 0);
        while done < count {
            let Some((&opening @ [a, b, c, d, e, f, g, h], _)) = rest.split_first_chunk() else {
                break;
            };
            let (flags, len) = (word([a, b, c, d]), word([e, f, g, h]));
            if flags as u8 != CHARS || len < -1 || self.encoding(flags).is_some() {
                break;
            }
            let before = done;
            // Neighbours often open alike, and then the next address need not wait for a load.
            while let Some((string, after)) =
                rest.split_at_checked(opening.len() + len.max(0) as usize)
                && string[..opening.len()] == opening
                && done < count
            {
                each((len >= 0).then(|| &string[opening.len()..]));
                (rest, done) = (after, done + 1);
            }
            if done == before {
                break;
            }
        }
        self.bytes.advance(self.bytes.rest().len() - rest.len());
        done
    }

    /// Goes through `len` strings: the easy ones with `plain`, and the others with `any`.
    #[inline(always)]
    fn strings<T>(
        &mut self,
        mut len: usize,
        out: &mut T,
        plain: impl Fn(&mut T, Option<&[u8]>),
        any: impl Fn(&mut Self, &mut T) -> Result<()>,
    ) -> Result<()> {
        loop {
            len -= self.plain_strings(len, |text| plain(out, text));
            if len == 0 {
                return Ok(());
            }
            any(self, out)?;
            len -= 1;
        }
    }

    /// Appends `len` elements in qdata's form.
    pub fn vector(&mut self, r_type: RType, len: usize, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        match (r_type, self.dialect.form) {
            (RType::String, _) => self.strings(len, out, push_string, Self::string),
            (_, Form::Native) => self.bytes.append(len * r_type.width(), out),
            (_, Form::Xdr) => self
                .bytes
                .append(len * r_type.width(), out)
                .map(|()| swap_bytes(&mut out[start..], r_type)),
            (RType::Raw, _) => (0..len).try_for_each(|_| {
                self.parsed(|w| u8::from_str_radix(w, 16).ok())
                    .map(|b| out.push(b))
            }),
            (RType::Real | RType::Complex, _) => (0..len * r_type.width() / 8).try_for_each(|_| {
                self.parsed(parse_double)
                    .map(|v| out.extend(v.to_le_bytes()))
            }),
            _ => (0..len).try_for_each(|_| self.int().map(|value| out.extend(value.to_le_bytes()))),
        }
    }

    pub fn skip_vector(&mut self, r_type: RType, len: usize) -> Result<()> {
        let mut scratch = Vec::new();
        match (r_type, self.dialect.form) {
            (_, Form::Ascii) => (0..len).try_for_each(|_| {
                self.vector(r_type, 1, &mut scratch)
                    .map(|()| scratch.clear())
            }),
            (RType::String, _) => self.strings(
                len,
                &mut (),
                |(), _| {},
                |this, ()| {
                    let (_, len) = this.string_opening()?;
                    this.bytes.skip(len.unwrap_or(0) as u64)
                },
            ),
            _ => self.bytes.skip((len * r_type.width()) as u64),
        }
    }
}
