//! Text that is not UTF-8.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};

use crate::{Error, Remedy, Result};

/// How much text an encoding is guessed from.
const EVIDENCE_LEN: usize = 64 << 10;
const SAMPLE_CHARS: usize = 24;
const MAX_GUESSES: usize = 4;
/// The detector gives one guess, which leans to the encodings of a country's web sites if it is told one.
const COUNTRIES: [&[u8]; 7] = [b"cn", b"tw", b"jp", b"kr", b"ru", b"pl", b"gr"];

/// How to read text that is not UTF-8.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Charset(pub Option<&'static Encoding>);

impl Charset {
    pub fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>> {
        self.decode_among(bytes, std::iter::empty())
    }

    /// As `decode`. Only if that fails are the strings around it looked at, to guess the encoding.
    pub fn decode_among<'a, 'b>(
        self,
        bytes: &'a [u8],
        others: impl Iterator<Item = &'b [u8]>,
    ) -> Result<Cow<'a, str>> {
        if let Ok(text) = std::str::from_utf8(bytes) {
            return Ok(text.into());
        }
        let decoded = self.0.and_then(|encoding| {
            encoding.decode_without_bom_handling_and_without_replacement(bytes)
        });
        decoded.ok_or_else(|| {
            let tried = self.0.map_or(String::new(), |encoding| format!(" or {}", encoding.name()));
            let guesses = guesses(bytes, others);
            let samples = guesses.iter().map(|(label, sample)| format!("{label} (\"{sample}\")"));
            Error::conversion(format_args!(
                "the text \"{}\" is not valid UTF-8{tried}; name its encoding with the `encoding` option. The likeliest: {}",
                bytes[..bytes.len().min(40)].escape_ascii(),
                Vec::from_iter(samples).join(", ")
            ))
            .followed_by(Remedy::option("encoding", &guesses[0].0))
        })
    }
}

/// At least one encoding that can read all the text, the likeliest first, each with the start of `first` as it would read.
fn guesses<'b>(first: &[u8], others: impl Iterator<Item = &'b [u8]>) -> Vec<(String, String)> {
    let mut evidence = [first, b"\n"].concat();
    for text in others.filter(|text| std::str::from_utf8(text).is_err()) {
        if evidence.len() > EVIDENCE_LEN {
            break;
        }
        evidence.extend(text.iter().chain(b"\n"));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&evidence, true);
    let guess = |country| detector.guess(country, Utf8Detection::Deny);
    let can_read = |encoding: &&'static Encoding| {
        encoding
            .decode_without_bom_handling_and_without_replacement(&evidence)
            .is_some()
    };
    let mut found: Vec<(String, String)> = Vec::new();
    // Latin-1 reads anything, and is the commonest by far.
    let all = [guess(None), WINDOWS_1252]
        .into_iter()
        .chain(COUNTRIES.map(|country| guess(Some(country))));
    for encoding in all.filter(can_read) {
        let text = encoding.decode_without_bom_handling(first).0;
        // The sample starts shortly before what sets the encodings apart.
        let start = text
            .chars()
            .position(|c| !c.is_ascii())
            .unwrap_or(0)
            .saturating_sub(SAMPLE_CHARS / 2);
        let sample: String = text
            .chars()
            .skip(start)
            .take(SAMPLE_CHARS)
            .map(|c| if c.is_control() { '\u{FFFD}' } else { c })
            .collect();
        if found.len() < MAX_GUESSES && found.iter().all(|(_, known)| *known != sample) {
            let label = if encoding == WINDOWS_1252 {
                "latin1"
            } else {
                encoding.name()
            };
            found.push((label.to_lowercase(), sample));
        }
    }
    found
}
