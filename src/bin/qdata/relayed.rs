//! Finds our own error in a cluster's, where each process on its way has debug-printed it again.

/// The text of the `qdata::Error` whose debug form is in `message`.
pub fn original(message: &str) -> Option<String> {
    let mut rest = message
        .split_once("qdata::Error { kind: ")?
        .1
        .split_once(", text: ")?
        .1
        .to_owned();
    while rest.starts_with('\\') {
        rest = unescape(&rest)?;
    }
    unescape(rest.strip_prefix('"')?)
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
