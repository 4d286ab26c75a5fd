//! The parts of a URL as it was typed. Parsing it would change its wildcards and its signature.

/// The scheme of a URL, and what follows `://`.
pub(crate) fn split_scheme(text: &str) -> Option<(&str, &str)> {
    text.split_once("://")
        .filter(|(scheme, _)| scheme.len() > 1 && scheme.chars().all(|c| c.is_ascii_alphanumeric()))
}

/// A web address without its fragment, which is not for the server. In a bucket, `#` is part of a name.
pub(crate) fn without_fragment(url: &str) -> &str {
    match url.split_once('#') {
        Some((address, _)) if url.starts_with("http") => address,
        _ => url,
    }
}

/// Splits off a URL's query. In a bucket's URL, a `?` with no `=` after it is a wildcard instead.
pub(crate) fn split_query(url: &str) -> (&str, Option<&str>) {
    let url = without_fragment(url);
    match url.split_once('?') {
        Some((path, query)) if query.contains('=') || url.starts_with("http") => {
            (path, Some(query))
        }
        _ => (url, None),
    }
}

/// The user and any password that stand before a URL's host.
pub(crate) fn login(url: &str) -> Option<&str> {
    let (scheme, rest) = split_scheme(split_query(url).0)?;
    let (login, _) = rest.split('/').next()?.rsplit_once('@')?;
    // Azure puts the container where others put a user.
    (scheme.starts_with("http") || login.contains(':')).then_some(login)
}

/// A URL without its password and query, either of which may be a credential.
pub(crate) fn redact(url: &str) -> String {
    let Some((scheme, rest)) = split_scheme(split_query(url).0) else {
        return url.into();
    };
    format!(
        "{scheme}://{}",
        &rest[login(url).map_or(0, |login| login.len() + 1)..]
    )
}
