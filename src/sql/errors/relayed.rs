//! Makes our error again from a cluster's. Ballista sends only text, in which each process on the way
//! has put the error's `Debug` form once more.

use crate::{Error, ErrorKind};

const KINDS: [ErrorKind; 12] = [
    ErrorKind::NotFound,
    ErrorKind::Io,
    ErrorKind::Corrupt,
    ErrorKind::Unsupported,
    ErrorKind::Limit,
    ErrorKind::Changed,
    ErrorKind::Conversion,
    ErrorKind::InvalidArgument,
    ErrorKind::WrongType,
    ErrorKind::ShapeMismatch,
    ErrorKind::Query,
    ErrorKind::OutOfMemory,
];

/// It has the kind and the text of the original. Its file, row and remedies are only in the text.
pub(super) fn original(message: &str) -> Option<Error> {
    let (kind, text) = message
        .split_once("qdata::Error { kind: ")?
        .1
        .split_once(", text: ")?;
    let kind = KINDS
        .into_iter()
        .find(|known| format!("{known:?}") == kind)?;
    let mut text = text.to_owned();
    while text.starts_with('\\') {
        text = unescape(&text)?;
    }
    Some(Error::new(kind, unescape(text.strip_prefix('"')?)?))
}

/// Undoes one round of `{:?}`, up to the closing quote.
fn unescape(escaped: &str) -> Option<String> {
    let (mut text, mut chars) = (String::new(), escaped.chars());
    loop {
        text.push(match chars.next()? {
            '"' => return Some(text),
            '\\' => match chars.next()? {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                '0' => '\0',
                'u' => {
                    let digits: String = chars.by_ref().skip(1).take_while(|&c| c != '}').collect();
                    char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
                }
                literal => literal,
            },
            plain => plain,
        });
    }
}
