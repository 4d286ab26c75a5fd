//! The parts of a URL as it was typed. Parsing it would change its wildcards and its signature.

/// The scheme of a URL, and what follows `://`.
pub(crate) fn split_scheme(text: &str) -> Option<(&str, &str)> {
    text.split_once("://")
        .filter(|(scheme, _)| scheme.len() > 1 && scheme.chars().all(|c| c.is_ascii_alphanumeric()))
}

/// Splits off a URL's query. In a bucket's URL, a `?` with no `=` after it is a wildcard instead.
pub(crate) fn split_query(url: &str) -> (&str, Option<&str>) {
    match url.split_once('?') {
        Some((path, query)) if query.contains('=') || url.starts_with("http") => {
            (path, Some(query))
        }
        _ => (url, None),
    }
}

/// A URL without its password and query, either of which may be a credential.
pub(crate) fn redact(url: &str) -> String {
    let Some((scheme, rest)) = split_scheme(split_query(url).0) else {
        return url.into();
    };
    let authority = rest.split('/').next().unwrap_or_default();
    // Azure puts the container where others put a user.
    let user = authority
        .rfind('@')
        .filter(|_| scheme.starts_with("http") || authority.contains(':'));
    format!("{scheme}://{}", &rest[user.map_or(0, |at| at + 1)..])
}
