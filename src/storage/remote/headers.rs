//! Puts the headers of a reply into the forms that `object_store` insists on.

use chrono::{DateTime, NaiveDateTime};
use http::header::LAST_MODIFIED;
use http::{HeaderMap, HeaderValue};

/// The two older forms of a date that HTTP still allows.
const OLD_DATES: [&str; 2] = ["%A, %d-%b-%y %H:%M:%S GMT", "%a %b %e %H:%M:%S %Y"];

/// No header that is dropped here is needed to read a file.
pub(super) fn normalize(headers: &mut HeaderMap) {
    let unreadable = headers.iter().filter(|(_, value)| value.to_str().is_err());
    for name in Vec::from_iter(unreadable.map(|(name, _)| name.clone())) {
        headers.remove(name);
    }
    if let Some(date) = headers.remove(LAST_MODIFIED).and_then(current_form) {
        headers.insert(LAST_MODIFIED, date);
    }
}

fn current_form(date: HeaderValue) -> Option<HeaderValue> {
    let text = date.to_str().ok()?;
    if DateTime::parse_from_rfc2822(text).is_ok() {
        return Some(date);
    }
    let time = OLD_DATES
        .iter()
        .find_map(|form| NaiveDateTime::parse_from_str(text, form).ok())?;
    time.and_utc().to_rfc2822().try_into().ok()
}
