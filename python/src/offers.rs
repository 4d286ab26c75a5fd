//! The crate's messages offer a query in SQL. Python shows its own call instead.

const OPENING: &str = "SELECT * FROM read_qdata(";

pub fn in_python(message: &str) -> String {
    let mut parts = message.split(OPENING);
    let mut reworded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        reworded += &call(part).unwrap_or_else(|| format!("{OPENING}{part}"));
    }
    reworded
}

/// `text` starts with the arguments, as in `'work.RData', object => 'sales')`.
fn call(mut text: &str) -> Option<String> {
    let mut call = "qdata_arrow.Table(".to_owned();
    loop {
        let (literal, rest) = literal(text)?;
        call += &literal;
        let Some(option) = rest.strip_prefix(", ") else {
            return Some(call + rest);
        };
        let (name, value) = option.split_once(" => ")?;
        call += &format!(", {name}=");
        text = value;
    }
}

/// The SQL string that opens `text` as a Python string, and what follows it.
fn literal(text: &str) -> Option<(String, &str)> {
    let (mut rest, mut value) = (text, String::new());
    // A quote within the string is doubled, so it looks like an end and a new start.
    while let Some(inside) = rest.strip_prefix('\'') {
        let (part, after) = inside.split_once('\'')?;
        value += part;
        value += if after.starts_with('\'') { "'" } else { "" };
        rest = after;
    }
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\x{:02x}", c as u32),
        _ => c.to_string(),
    };
    Some((
        format!("\"{}\"", value.chars().map(escape).collect::<String>()),
        rest,
    ))
}
