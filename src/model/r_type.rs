//! R's storage types.

/// How R stores a value, as `typeof()` reports it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RType {
    /// `NULL`.
    Null,
    /// `logical`.
    Logical,
    /// `integer`.
    Integer,
    /// `double`.
    Real,
    /// `complex`.
    Complex,
    /// `character`.
    String,
    /// `raw`.
    Raw,
    /// `list`.
    List,
    /// A function, an environment or the like. Only R's own serialization holds these.
    Other,
}

impl RType {
    /// The types that can be read as doubles. A bare NA is logical.
    pub(crate) const NUMBERS: &[Self] = &[Self::Logical, Self::Integer, Self::Real];

    /// The name that R gives the type.
    pub fn name(self) -> &'static str {
        match self {
            Self::Null => "NULL",
            Self::Logical => "logical",
            Self::Integer => "integer",
            Self::Real => "double",
            Self::Complex => "complex",
            Self::String => "character",
            Self::Raw => "raw",
            Self::List => "list",
            Self::Other => "other",
        }
    }

    pub(crate) fn is_atomic(self) -> bool {
        !matches!(self, Self::Null | Self::List | Self::Other)
    }

    /// Bytes for each element; for strings, the least.
    pub(crate) fn width(self) -> usize {
        match self {
            Self::Complex => 16,
            Self::Real => 8,
            Self::Logical | Self::Integer => 4,
            _ => 1,
        }
    }
}
