//! The files and the options that a call names.

use qdata::{Location, ReadOptions};

use crate::access;
use crate::api::{Call, Context, Error, Result};

pub fn read(call: &Call, context: Context) -> Result<(Vec<Location>, ReadOptions)> {
    let no_name = || {
        Error::invalid("the first argument is a file, a URL, a folder, a glob or a list of them")
    };
    let mut names = Vec::new();
    for name in call.first.texts()? {
        names.push(context.expand_home(&name.ok_or_else(no_name)?)?);
    }
    if names.is_empty() {
        return Err(no_name());
    }
    let has_url = names.iter().any(|name| access::is_url(name));
    let (mut options, mut storage) = (ReadOptions::new(), Vec::new());
    for (name, value) in &call.named {
        match (name.to_lowercase(), value.text()?) {
            (_, None) => {}
            (name, Some(value)) if has_url && !ReadOptions::NAMES.contains(&name.as_str()) => {
                storage.push((name, value))
            }
            (name, Some(value)) => options = options.set(&name, &value)?,
        }
    }
    let uses_cache = options != options.clone().set("cache", "false")?;
    access::check(context, &names, uses_cache)?;
    let locate = |name: &String| {
        storage
            .iter()
            .fold(Location::from(name), |location, (key, value)| {
                location.with_storage_option(key, value)
            })
    };
    Ok((names.iter().map(locate).collect(), options))
}
