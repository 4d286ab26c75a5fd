//! Any value that qdata stores.

use super::strings::StringVector;
use super::vector::{
    Attributes, ComplexVector, IntegerVector, ListVector, LogicalVector, RawVector, RealVector,
};
use crate::model::r_type::RType;
use crate::{Error, ErrorKind, Result};

/// An R value, exactly as a file holds it.
///
/// ```
/// use qdata::{Object, RealVector, ReadOptions};
///
/// let object = Object::read("examples/data/iris.qd", &ReadOptions::new().with_object("Sepal.Length"))?;
/// let borrowed: &RealVector = object.get()?;
/// assert_eq!(borrowed[..2], [5.1, 4.9]);
/// let copied: RealVector = borrowed.clone();
/// let moved: RealVector = object.try_into()?;
/// assert_eq!(copied, moved);
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Object {
    /// `NULL`.
    #[default]
    Null,
    /// A logical vector.
    Logical(LogicalVector),
    /// An integer vector.
    Integer(IntegerVector),
    /// A double vector.
    Real(RealVector),
    /// A complex vector.
    Complex(ComplexVector),
    /// A character vector.
    String(StringVector),
    /// A raw vector.
    Raw(RawVector),
    /// A list.
    List(ListVector),
}

/// Evaluates `$body` with `$vector` bound to whichever vector the object holds.
macro_rules! with_vector {
    ($object:expr, $vector:ident => $body:expr, null => $null:expr) => {
        match $object {
            Object::Null => $null,
            Object::Logical($vector) => $body,
            Object::Integer($vector) => $body,
            Object::Real($vector) => $body,
            Object::Complex($vector) => $body,
            Object::String($vector) => $body,
            Object::Raw($vector) => $body,
            Object::List($vector) => $body,
        }
    };
}
pub(super) use with_vector;

impl Object {
    /// The storage type.
    pub fn r_type(&self) -> RType {
        match self {
            Self::Null => RType::Null,
            Self::Logical(_) => RType::Logical,
            Self::Integer(_) => RType::Integer,
            Self::Real(_) => RType::Real,
            Self::Complex(_) => RType::Complex,
            Self::String(_) => RType::String,
            Self::Raw(_) => RType::Raw,
            Self::List(_) => RType::List,
        }
    }

    /// The number of elements.
    pub fn len(&self) -> usize {
        with_vector!(self, vector => vector.len(), null => 0)
    }

    /// Whether there are no elements.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The attributes, of which `NULL` has none.
    pub fn attributes(&self) -> &Attributes {
        static NONE: Attributes = Attributes(Vec::new());
        with_vector!(self, vector => &vector.attributes, null => &NONE)
    }

    /// The attributes, for changing them. `None` for `NULL`.
    pub fn attributes_mut(&mut self) -> Option<&mut Attributes> {
        with_vector!(self, vector => Some(&mut vector.attributes), null => None)
    }

    /// The vector inside, or an error if it is of another type. `try_into` takes it by value.
    pub fn get<'a, V>(&'a self) -> Result<&'a V>
    where
        &'a V: TryFrom<&'a Self, Error = Error>,
    {
        self.try_into()
    }

    /// As [`get`](Self::get), for changing it.
    pub fn get_mut<'a, V>(&'a mut self) -> Result<&'a mut V>
    where
        &'a mut V: TryFrom<&'a mut Self, Error = Error>,
    {
        self.try_into()
    }
}

fn wrong_type(expected: RType, found: RType) -> Error {
    Error::new(
        ErrorKind::WrongType,
        format_args!("expected an R {}, found {}", expected.name(), found.name()),
    )
}

macro_rules! conversions {
    ($($variant:ident: $vector:ty),*) => {$(
        impl From<$vector> for Object {
            fn from(vector: $vector) -> Self {
                Self::$variant(vector)
            }
        }
        conversions!(@try $variant, Object, $vector);
        conversions!(@try $variant, &'a Object, &'a $vector, 'a);
        conversions!(@try $variant, &'a mut Object, &'a mut $vector, 'a);
    )*};
    (@try $variant:ident, $object:ty, $vector:ty $(, $lifetime:lifetime)?) => {
        impl$(<$lifetime>)? TryFrom<$object> for $vector {
            type Error = Error;

            fn try_from(object: $object) -> Result<Self> {
                match object {
                    Object::$variant(vector) => Ok(vector),
                    other => Err(wrong_type(RType::$variant, other.r_type())),
                }
            }
        }
    };
}
conversions!(
    Logical: LogicalVector,
    Integer: IntegerVector,
    Real: RealVector,
    Complex: ComplexVector,
    String: StringVector,
    Raw: RawVector,
    List: ListVector
);
