//! Arrow views of stored strings, made without copying their text.

use arrow_array::{BinaryViewArray, StringViewArray};
use arrow_buffer::{BooleanBufferBuilder, Buffer, NullBuffer};
use bytes::Bytes;

use super::packed_strings::{RUN, gather, is_utf8, parse_header, uniform_run};
use crate::Result;

/// The longest text that an Arrow view holds inline.
pub(crate) const INLINE: usize = 12;

/// Strings on their way to an Arrow array, as views into the bytes that they were read from.
#[derive(Default)]
pub(crate) struct Strings {
    views: Vec<u128>,
    buffers: Vec<Buffer>,
    missing: Vec<usize>,
    not_utf8: bool,
}

impl Strings {
    /// Reads `count` strings from stream position `*at`, and moves that past them.
    ///
    /// `piece` gives some of the bytes from a position on: at least one, and under 2 GiB.
    pub fn read(
        &mut self,
        at: &mut u64,
        count: usize,
        mut piece: impl FnMut(u64) -> Result<Bytes>,
    ) -> Result<()> {
        let goal = self.views.len() + count;
        while self.views.len() < goal {
            let bytes = piece(*at)?;
            let used = self.take_whole(&bytes, goal - self.views.len());
            *at += used as u64;
            if used == 0 {
                let (header, len) = parse_header(&bytes)?;
                *at += header as u64;
                self.push_owned(gather(at, len.unwrap_or(0), &mut piece)?);
            }
        }
        Ok(())
    }

    /// Reads `count` strings that are in memory from an offset on, and returns the offset after them.
    pub fn read_packed(&mut self, bytes: &Bytes, offset: usize, count: usize) -> Result<usize> {
        let piece = |at: u64| {
            Ok(bytes.slice(at as usize..bytes.len().min(at as usize + i32::MAX as usize)))
        };
        let mut at = offset as u64;
        self.read(&mut at, count, piece).map(|()| at as usize)
    }

    /// Takes up to `count` strings that lie wholly in `piece`, and returns the bytes used.
    fn take_whole(&mut self, piece: &Bytes, count: usize) -> usize {
        let bytes: &[u8] = piece;
        let first = self.views.len();
        let buffer = self.buffers.len() as u32;
        // Every string takes a byte, which bounds the allocation by real data.
        let count = count.min(bytes.len());
        self.views.reserve(count);
        let views = &mut self.views.spare_capacity_mut()[..count];
        let (mut at, mut done, mut unchecked, mut longest) = (0, 0, 0, 0);
        while done < views.len() {
            if let (Some((len, window)), Some(run)) = (
                uniform_run(&bytes[at..]),
                views[done..].first_chunk_mut::<RUN>(),
            ) {
                let stride = (len & 63) + 1;
                for (i, slot) in run.iter_mut().enumerate() {
                    slot.write(view(
                        &window[i * stride + 1..],
                        len,
                        buffer,
                        at + i * stride + 1,
                    ));
                }
                (longest, at, done) = (longest.max(len), at + RUN * (1 + len), done + RUN);
                continue;
            }
            // Next commonest: a header that is an ASCII byte, far from the end of the piece.
            let stop = views.len().min(done + RUN);
            for slot in &mut views[done..stop] {
                let Some(window) = bytes.get(at..).and_then(<[u8]>::first_chunk::<144>) else {
                    break;
                };
                let len = window[0] as usize;
                if len >= 0x80 {
                    break;
                }
                slot.write(view(&window[1..], len, buffer, at + 1));
                (longest, at, done) = (longest.max(len), at + 1 + len, done + 1);
            }
            if done == stop {
                continue;
            }
            let Ok((header, len)) = parse_header(&bytes[at..]) else {
                break;
            };
            let Some(text) = bytes.get(at + header..at + header + len.unwrap_or(0)) else {
                break;
            };
            // Texts with only ASCII bytes between them are all UTF-8 if the whole run is.
            if !bytes[at].is_ascii() {
                self.not_utf8 |= !is_utf8(&bytes[unchecked..at]);
                unchecked = at + header;
            }
            // NA has the view of an empty text.
            views[done].write(view(&lead_of(text), text.len(), buffer, at + header));
            if len.is_none() {
                self.missing.push(first + done);
            }
            longest = longest.max(text.len());
            at += header + text.len();
            done += 1;
        }
        // SAFETY: `done` moves only over slots of the reserved `views` that have just been written.
        unsafe { self.views.set_len(first + done) };
        self.not_utf8 |= !is_utf8(&bytes[unchecked..at]);
        if longest > INLINE {
            self.buffers.push(piece.slice(..at).into());
        }
        at
    }

    fn push_owned(&mut self, text: Vec<u8>) {
        self.not_utf8 |= !is_utf8(&text);
        self.views.push(view(
            &lead_of(&text),
            text.len(),
            self.buffers.len() as u32,
            0,
        ));
        if text.len() > INLINE {
            self.buffers.push(Buffer::from_vec(text));
        }
    }

    /// The strings as text, or as bytes if any of them is not UTF-8.
    pub fn into_text(self) -> Result<StringViewArray, BinaryViewArray> {
        let not_utf8 = self.not_utf8;
        let bytes = self.into_bytes();
        if not_utf8 {
            return Err(bytes);
        }
        // SAFETY: `take_whole` and `push_owned` validated every text and found no fault.
        Ok(unsafe { bytes.to_string_view_unchecked() })
    }

    pub fn into_bytes(self) -> BinaryViewArray {
        let nulls = (!self.missing.is_empty()).then(|| {
            let mut valid = BooleanBufferBuilder::new(self.views.len());
            valid.append_n(self.views.len(), true);
            self.missing
                .iter()
                .for_each(|&row| valid.set_bit(row, false));
            NullBuffer::new(valid.finish())
        });
        // SAFETY: each view was made by `view` from a text that lies, if it is not
        // inline, within the buffer that was pushed next. A failed read is never finished.
        unsafe { BinaryViewArray::new_unchecked(self.views.into(), self.buffers, nulls) }
    }
}

/// The Arrow view of a text. `lead` starts with it, and has at least `INLINE` bytes.
#[inline(always)]
fn view(lead: &[u8], len: usize, buffer: u32, offset: usize) -> u128 {
    /// For each length, the bits of the first four and the next eight bytes that a view holds.
    const KEPT: [(u32, u64); INLINE + 2] = {
        let mut masks = [(u32::MAX, 0); INLINE + 2];
        let mut len = 0;
        while len <= INLINE {
            let bits = (1u128 << (8 * len)) - 1;
            masks[len] = (bits as u32, (bits >> 32) as u64);
            len += 1;
        }
        masks
    };
    let prefix = u32::from_le_bytes(bytemuck::pod_read_unaligned(&lead[..4]));
    let rest = u64::from_le_bytes(bytemuck::pod_read_unaligned(&lead[4..INLINE]));
    let (in_prefix, in_rest) = KEPT[len.min(INLINE + 1)];
    let high = std::hint::select_unpredictable(
        len > INLINE,
        (offset as u64) << 32 | buffer as u64,
        rest & in_rest,
    );
    (high as u128) << 64 | (u64::from(prefix & in_prefix) << 32 | len as u64) as u128
}

fn lead_of(text: &[u8]) -> [u8; INLINE] {
    let mut lead = [0; INLINE];
    let len = text.len().min(INLINE);
    lead[..len].copy_from_slice(&text[..len]);
    lead
}

#[cfg(test)]
mod tests {
    use arrow_array::Array;
    use proptest::prelude::*;

    use super::*;
    use crate::model::packed_strings::{push_string, skip};

    fn texts() -> impl Strategy<Value = Vec<Option<Vec<u8>>>> {
        let text = prop_oneof![
            20 => "[a-z]{3}".prop_map(String::into_bytes),
            6 => "\\PC{0,20}".prop_map(String::into_bytes),
            2 => "[a-zé]{100,300}".prop_map(String::into_bytes),
        ];
        let valid = prop::collection::vec(prop::option::weighted(0.95, text), 0..120);
        let one_width = (0usize..70).prop_flat_map(|len| {
            prop::collection::vec(prop::collection::vec(97u8..123, len).prop_map(Some), 0..80)
        });
        let valid = (one_width, valid).prop_map(|(first, rest)| [first, rest].concat());
        // A lone lead byte before a header that looks like its continuation is the hard case.
        (valid, any::<prop::sample::Index>(), any::<bool>()).prop_map(|(mut texts, at, spoil)| {
            if spoil {
                let at = at.index(texts.len() + 1);
                texts.splice(at..at, [Some(vec![0xC3]), Some(vec![b'x'; 0xA9])]);
            }
            texts
        })
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn views_are_valid_and_match_the_plain_texts(texts in texts(), piece_len in 5usize..6000) {
            let mut stream = Vec::new();
            texts.iter().for_each(|text| push_string(&mut stream, text.as_deref()));
            let stream = Bytes::from(stream);
            prop_assert_eq!(skip(&stream, 0, texts.len() + 1).unwrap(), (texts.len(), stream.len()));

            // Pieces end after a header, never inside one.
            let mut headers = vec![false; stream.len() + 1];
            let mut at = 0;
            while at < stream.len() {
                let (header, len) = parse_header(&stream[at..]).unwrap();
                headers[at + 1..at + header].fill(true);
                at += header + len.unwrap_or(0);
            }
            let piece = |at: u64| {
                let end = (stream.len().min(at as usize + piece_len)..).find(|&end| !headers[end]).unwrap();
                Ok(stream.slice(at as usize..end))
            };
            let mut strings = Strings::default();
            strings.read(&mut 0, texts.len(), piece).unwrap();
            let all_utf8 = texts.iter().flatten().all(|text| std::str::from_utf8(text).is_ok());
            let text = strings.into_text();
            prop_assert_eq!(text.is_ok(), all_utf8);
            let bytes = text.map_or_else(|bytes| bytes, |text| text.to_binary_view());
            bytes.to_data().validate_full().unwrap();
            prop_assert!(bytes.iter().eq(texts.iter().map(Option::as_deref)));
        }
    }
}
