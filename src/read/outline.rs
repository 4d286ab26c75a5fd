//! An object's tree, laid out as R's `str()` does it.

use std::fmt::Write;

use crate::Result;
use crate::model::{Classed, Cursor, Kind, NA_INTEGER, Node, RType, Selection, is_na_real};
use crate::util::memory::byte_count;

/// How many values of a vector, and how many elements of a list, are shown.
const VALUES: usize = 5;
const ELEMENTS: usize = 99;
const TEXT_CHARS: usize = 40;

/// The bytes that an object takes in its file, if that can be known.
pub(crate) type StoredSize<'a> = &'a dyn Fn(Node<'_>) -> Result<Option<u64>>;

/// What `outline` will read, in the order in which it takes its cursors.
pub(crate) fn selections(node: Node<'_>, out: &mut Vec<Selection>) {
    if node.is_atomic() {
        out.push(Selection::Elements(node.id, 0..node.len().min(VALUES)));
    }
    if node.r_type() != RType::Other {
        node.elements()
            .take(ELEMENTS)
            .for_each(|element| selections(element, out));
        node.attributes()
            .for_each(|(_, value)| selections(value, out));
    }
}

pub(crate) fn outline(node: Node<'_>, size: StoredSize<'_>, cursor: &mut Cursor) -> Result<String> {
    let mut outline = Outline {
        text: String::new(),
        size,
        cursor,
    };
    outline.object(node, "", false)?;
    Ok(outline.text)
}

struct Outline<'a> {
    text: String,
    size: StoredSize<'a>,
    cursor: &'a mut Cursor,
}

impl Outline<'_> {
    fn object(&mut self, node: Node<'_>, indent: &str, is_column: bool) -> Result<()> {
        let object = node.classed(self.cursor)?;
        let is_frame = object.kind() == Kind::Frame;
        let summary = self.summary(&object)?;
        let size = if is_column { (self.size)(node)? } else { None };
        let _ = writeln!(
            self.text,
            "{summary}{}",
            size.map_or(String::new(), |size| format!("  [{}]", byte_count(size)))
        );

        let inner = format!("{indent}  ..");
        let shown = if is_frame { usize::MAX } else { ELEMENTS };
        let names = node.names().filter(|_| node.r_type() == RType::List);
        let mut labels = Vec::new();
        if let Some(names) = names {
            let strings = self.cursor.byte_strings(names, 0..names.len().min(shown))?;
            labels.extend(
                strings
                    .iter()
                    .map(|name| name.map_or("NA".into(), printable)),
            );
        }
        let width = labels
            .iter()
            .map(|label| label.chars().count())
            .max()
            .unwrap_or(0)
            .min(TEXT_CHARS);
        for (position, element) in node.elements().take(shown).enumerate() {
            let _ = write!(
                self.text,
                "{indent} $ {:width$}: ",
                labels.get(position).map_or("", String::as_str)
            );
            self.object(element, &inner, is_frame)?;
        }
        if node.elements().len() > shown {
            let _ = writeln!(
                self.text,
                "{indent}  [{} more elements]",
                node.len() - shown
            );
        }
        for (name, value) in node
            .attributes()
            .filter(|(name, _)| names.is_none() || *name != b"names")
        {
            let _ = write!(self.text, "{indent} - attr(*, \"{}\")= ", printable(name));
            // Only an environment can lead back to itself, and only through an object like this one.
            match node.r_type() {
                RType::Other => {
                    self.text
                        .push_str(&format!("{}, length {}\n", value.type_name(), value.len()))
                }
                _ => self.object(value, &inner, false)?,
            }
        }
        Ok(())
    }

    fn summary(&mut self, object: &Classed<'_>) -> Result<String> {
        let node = object.node;
        // A damaged class is no reason to hide the object from someone who is looking for the damage.
        let levels = object.factor_levels().unwrap_or(None);
        let short_type = match (node.r_type(), levels) {
            _ if object.kind() == Kind::Frame => {
                return Ok(format!(
                    "'data.frame': {} obs. of {} variables",
                    node.rows(self.cursor)?,
                    node.len()
                ));
            }
            (RType::List, _) => return Ok(format!("List of {}", node.len())),
            (RType::Null, _) => return Ok("NULL".into()),
            (RType::Other, _) => {
                return Ok(format!("<{}>", printable(node.type_name().as_bytes())));
            }
            (_, Some(levels)) => {
                let kind = if object.is("ordered") {
                    "Ord.factor"
                } else {
                    "Factor"
                };
                &format!("{kind} w/ {} levels", levels.len())
            }
            (RType::Logical, _) => "logi",
            (RType::Integer, _) => "int",
            (RType::Real, _) => "num",
            (RType::Complex, _) => "cplx",
            (RType::String, _) => "chr",
            (RType::Raw, _) => "raw",
        };
        let extents = node
            .dim(self.cursor)
            .ok()
            .flatten()
            .unwrap_or_else(|| vec![node.len()]);
        let extents: Vec<_> = extents
            .iter()
            .map(|&n| if n == 0 { "0".into() } else { format!("1:{n}") })
            .collect();
        let more = if node.len() > VALUES { " ..." } else { "" };
        let line = format!(
            "{short_type} [{}] {}{more}",
            extents.join(", "),
            self.values(object)?.join(" ")
        );
        Ok(line.trim_end().into())
    }

    fn values(&mut self, object: &Classed<'_>) -> Result<Vec<String>> {
        fn each<T: Copy>(values: &[T], show: impl Fn(T) -> Option<String>) -> Vec<String> {
            values
                .iter()
                .map(|&value| show(value).unwrap_or_else(|| "NA".into()))
                .collect()
        }
        let double = |value: f64| {
            (!is_na_real(value)).then(|| {
                format!("{value:?}")
                    .trim_end_matches(".0")
                    .replace("inf", "Inf")
            })
        };
        let (node, cursor) = (object.node, &mut *self.cursor);
        let head = 0..node.len().min(VALUES);
        Ok(match (node.r_type(), object.holds_integer64()) {
            (_, true) => each(&cursor.read::<i64>(node, head)?, |value| {
                (value != i64::MIN).then(|| value.to_string())
            }),
            (RType::Logical, _) => each(&cursor.read::<i32>(node, head)?, |value| {
                (value != NA_INTEGER).then(|| if value == 0 { "FALSE" } else { "TRUE" }.into())
            }),
            (RType::Integer | RType::Real, _) => each(&cursor.doubles(node, head)?, double),
            (RType::Complex, _) => each(
                cursor.read::<f64>(node, head)?.as_chunks::<2>().0,
                |[real, imag]| {
                    Some(format!(
                        "{}{}{}i",
                        double(real)?,
                        if imag < 0.0 { "" } else { "+" },
                        double(imag)?
                    ))
                },
            ),
            (RType::Raw, _) => each(&cursor.read::<u8>(node, head)?, |byte| {
                Some(format!("{byte:02x}"))
            }),
            _ => each(&Vec::from_iter(&cursor.byte_strings(node, head)?), |text| {
                Some(format!("\"{}\"", printable(text?)))
            }),
        })
    }
}

/// Text that is short, and cannot act on a terminal.
fn printable(text: &[u8]) -> String {
    let mut pieces = text.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().chars().map(|c| {
            if c == '\'' {
                c.to_string()
            } else {
                c.escape_debug().to_string()
            }
        });
        valid.chain(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")))
    });
    let shown: String = pieces.by_ref().take(TEXT_CHARS).collect();
    if pieces.next().is_some() {
        shown + "…"
    } else {
        shown
    }
}
