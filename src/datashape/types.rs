//! The types of the language, and how they are printed.

use std::fmt;

/// Dimensions, and the type of what they hold. It is made by parsing, and prints as it parses.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct DataShape {
    pub(crate) dimensions: Vec<Dimension>,
    pub(crate) measure: Measure,
}

/// One axis of a [`DataShape`].
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dimension {
    /// Exactly this length.
    Fixed(u64),
    /// `var`: any length, which may differ from one element to the next.
    Var,
    /// `strided`: any one length.
    Strided,
    /// A type variable, which stands for one length throughout.
    Variable(String),
}

/// The type of an element.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the primitives are what their names say")]
pub enum Measure {
    /// No value: R's `NULL`.
    Void,
    Bool,
    Int8,
    Int16,
    Int32,
    Int64,
    UInt8,
    UInt16,
    UInt32,
    UInt64,
    Float16,
    Float32,
    Float64,
    Bytes,
    Json,
    Date,
    Time,
    /// `complex[float32]` or `complex[float64]`.
    Complex(Box<Measure>),
    /// `string[16, "ascii"]`: at most so many characters, all within an encoding.
    #[non_exhaustive]
    String {
        length: Option<u64>,
        encoding: Option<String>,
    },
    /// `datetime[tz="UTC"]`. Without a zone, any zone matches.
    #[non_exhaustive]
    DateTime {
        zone: Option<String>,
    },
    /// `units["second", int64]`.
    #[non_exhaustive]
    Units {
        unit: String,
        number: Box<Measure>,
    },
    /// Named fields, in order.
    Record(Vec<(String, DataShape)>),
    /// `?T` or `option[T]`: a value that may be missing.
    Option(Box<DataShape>),
    /// A type variable, which stands for one type throughout.
    Variable(String),
}

pub(super) const PRIMITIVES: [(&str, Measure); 19] = [
    ("void", Measure::Void),
    ("bool", Measure::Bool),
    ("int8", Measure::Int8),
    ("int16", Measure::Int16),
    ("int32", Measure::Int32),
    ("int64", Measure::Int64),
    ("uint8", Measure::UInt8),
    ("uint16", Measure::UInt16),
    ("uint32", Measure::UInt32),
    ("uint64", Measure::UInt64),
    ("float16", Measure::Float16),
    ("float32", Measure::Float32),
    ("float64", Measure::Float64),
    ("bytes", Measure::Bytes),
    ("json", Measure::Json),
    ("date", Measure::Date),
    ("time", Measure::Time),
    ("int", Measure::Int32),
    ("real", Measure::Float64),
];

impl From<Measure> for DataShape {
    fn from(measure: Measure) -> Self {
        Self {
            dimensions: Vec::new(),
            measure,
        }
    }
}

impl DataShape {
    /// The dimensions, outermost first.
    pub fn dimensions(&self) -> &[Dimension] {
        &self.dimensions
    }

    /// What the dimensions hold.
    pub fn measure(&self) -> &Measure {
        &self.measure
    }

    /// Whether this fits a SQL table: one dimension of records whose fields are simple.
    pub fn is_tabular(&self) -> bool {
        let is_simple = |(_, field): &(String, DataShape)| {
            field.dimensions.is_empty() && field.measure.is_simple()
        };
        matches!((&self.dimensions[..], &self.measure), ([_], Measure::Record(fields)) if fields.iter().all(is_simple))
    }

    /// Whether this is an array of one simple type.
    pub fn is_homogeneous(&self) -> bool {
        !self.dimensions.is_empty() && self.measure.is_simple()
    }

    pub(crate) fn within(mut self, outer: impl IntoIterator<Item = Dimension>) -> Self {
        self.dimensions.splice(..0, outer);
        self
    }

    pub(crate) fn has_variables(&self) -> bool {
        self.dimensions
            .iter()
            .any(|dimension| matches!(dimension, Dimension::Variable(_)))
            || match &self.measure {
                Measure::Variable(_) => true,
                Measure::Option(inner) => inner.has_variables(),
                _ => self.fields().iter().any(|(_, field)| field.has_variables()),
            }
    }

    /// The fields, if this is some array of records.
    pub(crate) fn fields(&self) -> &[(String, DataShape)] {
        match &self.measure {
            Measure::Record(fields) => fields,
            Measure::Option(inner) => inner.fields(),
            _ => &[],
        }
    }
}

impl Measure {
    fn is_simple(&self) -> bool {
        match self {
            Self::Record(_) => false,
            Self::Option(inner) => inner.dimensions.is_empty() && inner.measure.is_simple(),
            _ => true,
        }
    }

    pub(super) fn is_float(&self) -> bool {
        matches!(self, Self::Float16 | Self::Float32 | Self::Float64)
    }
}

/// Text in quotes, with what could end them or act on a terminal escaped.
pub(super) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("\"")?;
        self.0.chars().try_for_each(|c| match c {
            '"' | '\\' => write!(f, "\\{c}"),
            _ if c.is_control() => write!(f, "\\u{:04x}", c as u32),
            _ => write!(f, "{c}"),
        })?;
        f.write_str("\"")
    }
}

/// A field's name, quoted unless it is an identifier.
pub(super) fn field_name(name: &str) -> String {
    let is_identifier = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let starts_well = name.starts_with(|c: char| !c.is_ascii_digit());
    if is_identifier && starts_well {
        name.into()
    } else {
        Quoted(name).to_string()
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(length) => write!(f, "{length}"),
            Self::Var => f.write_str("var"),
            Self::Strided => f.write_str("strided"),
            Self::Variable(name) => f.write_str(name),
        }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Complex(part) => write!(f, "complex[{part}]"),
            Self::String {
                length: None,
                encoding: None,
            } => f.write_str("string"),
            Self::String {
                length: Some(length),
                encoding: None,
            } => write!(f, "string[{length}]"),
            Self::String {
                length: None,
                encoding: Some(encoding),
            } => write!(f, "string[{}]", Quoted(encoding)),
            Self::String {
                length: Some(length),
                encoding: Some(name),
            } => {
                write!(f, "string[{length}, {}]", Quoted(name))
            }
            Self::DateTime { zone: None } => f.write_str("datetime"),
            Self::DateTime { zone: Some(zone) } => write!(f, "datetime[tz={}]", Quoted(zone)),
            Self::Units { unit, number } => write!(f, "units[{}, {number}]", Quoted(unit)),
            Self::Record(fields) => {
                let fields: Vec<_> = fields
                    .iter()
                    .map(|(name, shape)| format!("{}: {shape}", field_name(name)))
                    .collect();
                write!(f, "{{{}}}", fields.join(", "))
            }
            Self::Option(inner) if inner.dimensions.is_empty() => write!(f, "?{inner}"),
            Self::Option(inner) => write!(f, "option[{inner}]"),
            Self::Variable(name) => f.write_str(name),
            primitive => f.write_str(
                PRIMITIVES
                    .iter()
                    .find(|(_, known)| known == primitive)
                    .ok_or(fmt::Error)?
                    .0,
            ),
        }
    }
}

impl fmt::Display for DataShape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.dimensions
            .iter()
            .try_for_each(|dimension| write!(f, "{dimension} * "))?;
        self.measure.fmt(f)
    }
}
