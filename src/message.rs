//! The text of an error or a warning, with its remedies kept as data.

use std::fmt;
use std::ops::Add;

/// A way to read a file that is likely to help. Each front end words it in its own language.
///
/// It displays as SQL.
///
/// ```
/// let error = qdata::Table::open("tests/data/corpus/far_times.qd", &Default::default())?
///     .scan()
///     .build()?
///     .find_map(Result::err)
///     .map(qdata::Error::from)
///     .unwrap();
/// let remedy = error.remedies().next().unwrap();
/// assert_eq!(remedy.options().next(), Some(("time_unit", "us")));
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Remedy {
    file: Option<String>,
    options: Vec<(String, String)>,
}

impl Remedy {
    pub(crate) fn new(file: Option<String>, options: Vec<(String, String)>) -> Self {
        Self { file, options }
    }

    /// One option to set, whichever file is being read.
    pub(crate) fn option(name: &str, value: &str) -> Self {
        Self::new(None, vec![(name.into(), value.into())])
    }

    /// The path or URL to read, without credentials. If there is none, the remedy is to repeat the
    /// same call with the options added.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The names and values of the options to read with.
    pub fn options(&self) -> impl Iterator<Item = (&str, &str)> {
        self.options
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| format!("'{}'", text.replace('\'', "''"));
        let options = self
            .options()
            .map(|(name, value)| format!("{name} => {}", quoted(value)));
        let arguments = Vec::from_iter(self.file().map(quoted).into_iter().chain(options));
        match self.file {
            Some(_) => write!(f, "SELECT * FROM read_qdata({})", arguments.join(", ")),
            None => f.write_str(&arguments.join(", ")),
        }
    }
}

/// Text and remedies, in the order in which they are shown. Parts are joined with `+`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Message(Vec<Part>);

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Part {
    Text(String),
    Remedy(Remedy),
}

impl Message {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn remedies(&self) -> impl Iterator<Item = &Remedy> {
        self.0.iter().filter_map(|part| match part {
            Part::Remedy(remedy) => Some(remedy),
            Part::Text(_) => None,
        })
    }

    pub fn map_remedies(&mut self, map: impl Fn(&Remedy) -> Remedy) {
        for part in &mut self.0 {
            if let Part::Remedy(remedy) = part {
                *remedy = map(remedy);
            }
        }
    }

    /// A remedy that names a file takes a line of its own. The text already tells of any other.
    pub fn worded(&self, word: &dyn Fn(&Remedy) -> String) -> String {
        let shown = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Remedy(remedy) if remedy.file.is_some() => format!("\n{}", word(remedy)),
            Part::Remedy(_) => String::new(),
        };
        self.0.iter().map(shown).collect()
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Part::Text(text)])
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Remedy> for Message {
    fn from(remedy: Remedy) -> Self {
        Self(vec![Part::Remedy(remedy)])
    }
}

impl<T: Into<Message>> Add<T> for Message {
    type Output = Self;

    fn add(mut self, rest: T) -> Self {
        self.0.extend(rest.into().0);
        self
    }
}
