//! What the standard library's types, and the owned model, are in R.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet, LinkedList, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use num_complex::Complex64;

use super::owned::Object;
use super::strings::StringVector;
use super::traits::{Attribute, ToR, View, Writable};
use super::vector::{Attributes, Logical, Vector};
use crate::model::missing::NA_INTEGER;
use crate::model::object::owned::with_vector;

/// A type whose containers are writable.
///
/// | Element | Its container in R |
/// | --- | --- |
/// | `bool`, [`Logical`] | logical |
/// | `i32` | integer |
/// | `f64`, `f32` | double |
/// | [`Complex64`] | complex |
/// | `String`, `&str`, `Cow<str>` | character |
/// | `u8` | raw |
/// | `Option` of `bool`, a number or a string | the same, with `None` as NA |
/// | anything that is [`ToR`] | list |
///
/// A container of your own implements [`ToR::view`] by calling one of these methods.
pub trait Element: Sized {
    /// A vector of `len` elements that `get` reaches.
    fn view_with<'a>(len: usize, get: impl Fn(usize) -> &'a Self + 'a) -> View<'a>
    where
        Self: 'a;

    /// A vector of the elements of a slice, without a copy where R's layout is Rust's.
    fn view_slice(values: &[Self]) -> View<'_> {
        Self::view_with(values.len(), |index| &values[index])
    }
}

impl<T: ToR> Element for T {
    fn view_with<'a>(len: usize, get: impl Fn(usize) -> &'a Self + 'a) -> View<'a>
    where
        Self: 'a,
    {
        View::list_with(len, get)
    }
}

macro_rules! leaves {
    ($($element:ty: $elementwise:ident($value:ident => $convert:expr) $(, $direct:ident)?;)*) => {$(
        impl Element for $element {
            fn view_with<'a>(len: usize, get: impl Fn(usize) -> &'a Self + 'a) -> View<'a>
            where
                Self: 'a,
            {
                View::$elementwise(len, move |index| {
                    let $value = get(index);
                    $convert
                })
            }

            $(fn view_slice(values: &[Self]) -> View<'_> {
                View::$direct(values)
            })?
        }
    )*};
}
leaves! {
    bool: logicals_with(value => Some(*value));
    Option<bool>: logicals_with(value => *value);
    Logical: logicals_with(value => value.get()), logicals;
    i32: integers_with(value => Some(*value).filter(|&value| value != NA_INTEGER)), integers;
    Option<i32>: integers_with(value => *value);
    f64: reals_with(value => Some(*value)), reals;
    Option<f64>: reals_with(value => *value);
    f32: reals_with(value => Some(f64::from(*value)));
    Option<f32>: reals_with(value => value.map(f64::from));
    Complex64: complexes_with(value => Some(*value)), complexes;
    Option<Complex64>: complexes_with(value => *value);
    u8: raw_with(value => *value), raw;
    String: strings_with(value => Some(value));
    Option<String>: strings_with(value => value.as_ref());
    &str: strings_with(value => Some(*value));
    Option<&str>: strings_with(value => *value);
    Cow<'_, str>: strings_with(value => Some(value.as_bytes()));
    Option<Cow<'_, str>>: strings_with(value => value.as_deref());
}

impl<T: Element> ToR for [T] {
    fn view(&self) -> View<'_> {
        T::view_slice(self)
    }
}

impl<T: Element, const N: usize> ToR for [T; N] {
    fn view(&self) -> View<'_> {
        T::view_slice(self)
    }
}

impl<T: Element> ToR for Vec<T> {
    fn view(&self) -> View<'_> {
        T::view_slice(self)
    }
}

macro_rules! iterated {
    ($($container:ty $(where $extra:ident)?),*) => {$(
        impl<T: Element $(, $extra)?> ToR for $container {
            fn view(&self) -> View<'_> {
                let elements: Vec<&T> = self.iter().collect();
                T::view_with(elements.len(), move |index| elements[index])
            }
        }
    )*};
}
iterated!(VecDeque<T>, LinkedList<T>, BTreeSet<T>, HashSet<T, S> where S);

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<T: ToR + ?Sized> ToR for $pointer {
            fn view(&self) -> View<'_> {
                T::view(self)
            }

            fn attributes(&self) -> Vec<Attribute<'_>> {
                T::attributes(self)
            }
        }
    )*};
}
pointers!(&T, Box<T>, Rc<T>, Arc<T>);

/// `NULL`.
impl ToR for () {
    fn view(&self) -> View<'_> {
        View::null()
    }
}

impl Attributes {
    pub(crate) fn borrowed(&self) -> Vec<Attribute<'_>> {
        self.iter()
            .map(|(name, value)| Attribute::with_byte_name(name, Writable::borrowed(value)))
            .collect()
    }
}

impl<T: Element> ToR for Vector<T> {
    fn view(&self) -> View<'_> {
        T::view_slice(self)
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        self.attributes.borrowed()
    }
}

impl ToR for StringVector {
    fn view(&self) -> View<'_> {
        View::strings_with(self.len(), |index| self.get(index)?.as_bytes())
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        self.attributes.borrowed()
    }
}

impl ToR for Object {
    fn view(&self) -> View<'_> {
        with_vector!(self, vector => vector.view(), null => View::null())
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        Object::attributes(self).borrowed()
    }
}
