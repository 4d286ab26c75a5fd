//! Vectors of fixed-size elements, lists, and attributes.

use std::ops::Deref;

use num_complex::Complex64;

use super::owned::Object;
use crate::model::missing::NA_INTEGER;

/// An element of a logical vector, as R stores it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Logical(i32);

impl Logical {
    /// `TRUE`.
    pub const TRUE: Self = Self(1);
    /// `FALSE`.
    pub const FALSE: Self = Self(0);
    /// `NA`.
    pub const NA: Self = Self(NA_INTEGER);

    /// The value, or `None` for NA.
    pub fn get(self) -> Option<bool> {
        (self != Self::NA).then_some(self != Self::FALSE)
    }
}

impl From<bool> for Logical {
    fn from(value: bool) -> Self {
        Self(value.into())
    }
}

impl From<Option<bool>> for Logical {
    fn from(value: Option<bool>) -> Self {
        value.map_or(Self::NA, Self::from)
    }
}

/// An object's attributes, in order. Names are bytes, as R does not promise UTF-8.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Attributes(pub(super) Vec<(Box<[u8]>, Object)>);

impl Attributes {
    /// The attribute of this name.
    pub fn get(&self, name: impl AsRef<[u8]>) -> Option<&Object> {
        self.iter()
            .find(|(known, _)| *known == name.as_ref())
            .map(|(_, value)| value)
    }

    /// Replaces the attribute of this name in its place, or adds it last.
    pub fn set(&mut self, name: impl AsRef<[u8]>, value: impl Into<Object>) {
        match self
            .0
            .iter_mut()
            .find(|(known, _)| **known == *name.as_ref())
        {
            Some((_, old)) => *old = value.into(),
            None => self.0.push((name.as_ref().into(), value.into())),
        }
    }

    /// Takes out the attribute of this name.
    pub fn remove(&mut self, name: impl AsRef<[u8]>) -> Option<Object> {
        let position = self.iter().position(|(known, _)| known == name.as_ref())?;
        Some(self.0.remove(position).1)
    }

    /// The names and values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], &Object)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    /// How many attributes there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Values with attributes. It dereferences to a slice of the values.
///
/// Equality is exact: doubles are compared by their bits, so NA equals NA and differs from NaN.
#[derive(Debug, Clone)]
pub struct Vector<T> {
    pub(super) values: Vec<T>,
    pub(super) attributes: Attributes,
}

/// A logical vector.
pub type LogicalVector = Vector<Logical>;
/// An integer vector, in which [`NA_INTEGER`] is NA.
pub type IntegerVector = Vector<i32>;
/// A double vector, in which [`NA_REAL`](crate::NA_REAL) is NA.
pub type RealVector = Vector<f64>;
/// A complex vector.
pub type ComplexVector = Vector<Complex64>;
/// A raw vector.
pub type RawVector = Vector<u8>;
/// A list.
pub type ListVector = Vector<Object>;

impl<T> Vector<T> {
    /// The values, for changing them.
    pub fn values_mut(&mut self) -> &mut Vec<T> {
        &mut self.values
    }

    /// The values, without the attributes.
    pub fn into_values(self) -> Vec<T> {
        self.values
    }

    /// The attributes.
    pub fn attributes(&self) -> &Attributes {
        &self.attributes
    }

    /// The attributes, for changing them.
    pub fn attributes_mut(&mut self) -> &mut Attributes {
        &mut self.attributes
    }

    /// Sets an attribute.
    pub fn with_attribute(mut self, name: impl AsRef<[u8]>, value: impl Into<Object>) -> Self {
        self.attributes.set(name, value);
        self
    }
}

impl<T> Default for Vector<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> From<Vec<T>> for Vector<T> {
    fn from(values: Vec<T>) -> Self {
        Self {
            values,
            attributes: Attributes::default(),
        }
    }
}

impl<T> FromIterator<T> for Vector<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}

impl<T> Deref for Vector<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values
    }
}

macro_rules! equal_by_bits {
    ($($element:ty),*) => {$(
        impl PartialEq for Vector<$element> {
            fn eq(&self, other: &Self) -> bool {
                bytemuck::cast_slice::<_, u8>(self) == bytemuck::cast_slice::<_, u8>(other)
                    && self.attributes == other.attributes
            }
        }
    )*};
}
equal_by_bits!(Logical, i32, f64, Complex64, u8);

impl PartialEq for ListVector {
    fn eq(&self, other: &Self) -> bool {
        self.values == other.values && self.attributes == other.attributes
    }
}
