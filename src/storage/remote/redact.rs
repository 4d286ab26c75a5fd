//! Keeps credentials out of the errors of object stores.

use crate::util::url_text::redact;

/// A store's error as text. It may quote the request's URL, and a server may echo its headers.
pub(super) fn scrub(error: &dyn std::error::Error, secrets: &[String]) -> String {
    let mut text = error.to_string();
    let root = std::iter::successors(error.source(), |cause| cause.source())
        .last()
        .map(ToString::to_string);
    if let Some(cause) = root.filter(|cause| !text.contains(cause)) {
        text = format!("{text}: {cause}");
    }
    // Of a response's body, only the code is safe and short.
    if let Some(body) = text.find('<') {
        let code = text
            .split_once("<Code>")
            .and_then(|(_, rest)| rest.split_once('<'))
            .map_or("", |(code, _)| code);
        text = format!("{}{code}", &text[..body]);
    }
    let words = text.split_whitespace().map(|word| match word.find("http") {
        Some(start) => format!("{}{}", &word[..start], redact(&word[start..])),
        None => word.into(),
    });
    let text = words.collect::<Vec<_>>().join(" ");
    secrets
        .iter()
        .fold(text, |text, secret| text.replace(secret, "***"))
        .chars()
        .take(600)
        .collect()
}

/// Whether an option or an environment variable of this name may hold a credential.
pub(super) fn is_secret(name: &str, value: &str) -> bool {
    let name = name.to_ascii_lowercase();
    value.len() >= 4
        && ["key", "secret", "token", "sas", "password"]
            .iter()
            .any(|part| name.contains(part))
}
