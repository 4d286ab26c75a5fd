//! A remedy as the Python call that carries it out.

use qdata::Remedy;

pub fn in_python(remedy: &Remedy) -> String {
    let options = remedy
        .options()
        .map(|(name, value)| format!("{name}={}", literal(value)));
    let arguments = Vec::from_iter(remedy.file().map(literal).into_iter().chain(options));
    format!("qdata_arrow.Table({})", arguments.join(", "))
}

fn literal(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\x{:02x}", c as u32),
        _ => c.to_string(),
    };
    format!("\"{}\"", String::from_iter(text.chars().map(escape)))
}
