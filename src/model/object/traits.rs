//! How a Rust value says what it is in R.

use std::borrow::Cow;
use std::fmt;

use bytemuck::Pod;
use num_complex::Complex64;

use super::vector::Logical;
use crate::model::missing::{NA_INTEGER, NA_REAL};
use crate::model::packed_strings::MAX_STRING_LEN;
use crate::model::r_type::RType;
use crate::{Error, Result};

/// A value that can be written as an R object.
///
/// Implementing it once makes a type writable by itself, in any container (`Vec<MyInts>` is a list),
/// and in a [`Writable`]. The writer calls both methods several times, and they must answer the same.
///
/// A **direct** type hands over a slice, and an **elementwise** one a length and a getter:
///
/// ```
/// use qdata::{Attribute, ToR, View, Writable};
///
/// struct Counts(Vec<i32>);
///
/// impl ToR for Counts {
///     fn view(&self) -> View<'_> {
///         View::integers(&self.0)
///     }
/// }
///
/// struct Flags(u8);
///
/// impl ToR for Flags {
///     fn view(&self) -> View<'_> {
///         View::logicals_with(8, |bit| Some(self.0 >> bit & 1 == 1))
///     }
///
///     fn attributes(&self) -> Vec<Attribute<'_>> {
///         vec![Attribute::new("class", Writable::owned(["flags"]))]
///     }
/// }
///
/// let (counts, flags) = (vec![Counts(vec![1, 2]), Counts(vec![3])], Flags(5));
/// let mixed = [Writable::borrowed(&counts), Writable::borrowed(&flags), Writable::owned(vec![1.5])];
/// let bytes = qdata::to_bytes(&mixed, &Default::default())?;
/// assert_eq!(qdata::Object::read(bytes, &Default::default())?.len(), 3);
/// # Ok::<(), qdata::Error>(())
/// ```
pub trait ToR {
    /// The type and the elements.
    fn view(&self) -> View<'_>;

    /// The attributes, in order. Their values may have attributes in turn.
    fn attributes(&self) -> Vec<Attribute<'_>> {
        Vec::new()
    }
}

impl dyn ToR + '_ {
    pub(crate) fn parts(&self) -> Result<(View<'_>, Vec<Attribute<'_>>)> {
        let (view, attributes) = (self.view(), self.attributes());
        if view.r_type == RType::Null && !attributes.is_empty() {
            return Err(Error::conversion("NULL cannot have attributes"));
        }
        // R's limits on a symbol.
        if attributes
            .iter()
            .any(|attribute| !(1..=10_000).contains(&attribute.name.len()))
        {
            return Err(Error::conversion(
                "an attribute's name is empty or longer than 10,000 bytes",
            ));
        }
        Ok((view, attributes))
    }
}

/// Passes a string that R can hold.
#[inline]
pub(crate) fn check_string(text: &[u8]) -> Result<&[u8]> {
    let has_nul = if text.len() < 16 {
        text.contains(&0)
    } else {
        memchr::memchr(0, text).is_some()
    };
    if has_nul || text.len() > MAX_STRING_LEN {
        return Err(Error::conversion(
            "R cannot hold a string that has a NUL character or is 2 GiB long",
        ));
    }
    Ok(text)
}

/// Each function calls its argument with the parts of a vector, in order.
#[allow(
    clippy::type_complexity,
    reason = "the sinks differ in their lifetimes, so no one alias fits"
)]
pub(crate) enum Contents<'a> {
    Nothing,
    /// Runs of whole elements, little-endian.
    Numbers(Box<dyn Fn(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> + 'a>),
    Strings(Box<dyn Fn(&mut dyn FnMut(Option<&[u8]>) -> Result<()>) -> Result<()> + 'a>),
    /// Runs of whole strings that R can hold, each after its header, as qdata stores them.
    PackedStrings(Box<dyn Fn(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> + 'a>),
    Elements(Box<dyn Fn(&mut dyn FnMut(&dyn ToR) -> Result<()>) -> Result<()> + 'a>),
}

/// A borrowed description of an R vector: what [`ToR::view`] returns.
pub struct View<'a> {
    pub(crate) r_type: RType,
    pub(crate) len: usize,
    pub(crate) contents: Contents<'a>,
}

impl fmt::Debug for View<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "View({} of length {})", self.r_type.name(), self.len)
    }
}

impl<'a> View<'a> {
    /// `NULL`.
    pub fn null() -> Self {
        Self {
            r_type: RType::Null,
            len: 0,
            contents: Contents::Nothing,
        }
    }

    fn direct<T: Pod>(r_type: RType, values: &'a [T]) -> Self {
        Self {
            r_type,
            len: values.len(),
            contents: Contents::Numbers(Box::new(|sink| sink(bytemuck::cast_slice(values)))),
        }
    }

    fn elementwise<T: Pod>(
        r_type: RType,
        len: usize,
        get: impl Fn(usize) -> Result<T> + 'a,
    ) -> Self {
        const STEP: usize = 4096;
        let emit = move |sink: &mut dyn FnMut(&[u8]) -> Result<()>| {
            (0..len).step_by(STEP).try_for_each(|start| {
                let values = (start..len.min(start + STEP))
                    .map(&get)
                    .collect::<Result<Vec<T>>>()?;
                sink(bytemuck::cast_slice(&values))
            })
        };
        Self {
            r_type,
            len,
            contents: Contents::Numbers(Box::new(emit)),
        }
    }

    /// A logical vector from a slice.
    pub fn logicals(values: &'a [Logical]) -> Self {
        Self::direct(RType::Logical, values)
    }

    /// An integer vector from a slice, in which [`NA_INTEGER`] is NA.
    pub fn integers(values: &'a [i32]) -> Self {
        Self::direct(RType::Integer, values)
    }

    /// A double vector from a slice, in which [`NA_REAL`] is NA.
    pub fn reals(values: &'a [f64]) -> Self {
        Self::direct(RType::Real, values)
    }

    /// A complex vector from a slice.
    pub fn complexes(values: &'a [Complex64]) -> Self {
        Self::direct(RType::Complex, values)
    }

    /// A raw vector from a slice.
    pub fn raw(values: &'a [u8]) -> Self {
        Self::direct(RType::Raw, values)
    }

    /// A logical vector from a getter. `None` is NA.
    pub fn logicals_with(len: usize, get: impl Fn(usize) -> Option<bool> + 'a) -> Self {
        Self::elementwise(RType::Logical, len, move |index| {
            Ok(Logical::from(get(index)))
        })
    }

    /// An integer vector from a getter. `None` is NA, and `Some(i32::MIN)`, which R lacks, is an error.
    pub fn integers_with(len: usize, get: impl Fn(usize) -> Option<i32> + 'a) -> Self {
        Self::elementwise(RType::Integer, len, move |index| match get(index) {
            Some(NA_INTEGER) => {
                Err(Error::conversion("R has no integer -2147483648; write doubles").at_row(index))
            }
            value => Ok(value.unwrap_or(NA_INTEGER)),
        })
    }

    /// A double vector from a getter. `None` is NA.
    pub fn reals_with(len: usize, get: impl Fn(usize) -> Option<f64> + 'a) -> Self {
        Self::elementwise(RType::Real, len, move |index| {
            Ok(get(index).unwrap_or(NA_REAL))
        })
    }

    /// A complex vector from a getter. `None` is NA.
    pub fn complexes_with(len: usize, get: impl Fn(usize) -> Option<Complex64> + 'a) -> Self {
        Self::elementwise(RType::Complex, len, move |index| {
            Ok(get(index).unwrap_or(Complex64::new(NA_REAL, NA_REAL)))
        })
    }

    /// A raw vector from a getter.
    pub fn raw_with(len: usize, get: impl Fn(usize) -> u8 + 'a) -> Self {
        Self::elementwise(RType::Raw, len, move |index| Ok(get(index)))
    }

    /// A character vector from a getter of `&str`, `String` or bytes. `None` is NA.
    pub fn strings_with<S: AsRef<[u8]>>(len: usize, get: impl Fn(usize) -> Option<S> + 'a) -> Self {
        let emit = move |sink: &mut dyn FnMut(Option<&[u8]>) -> Result<()>| {
            (0..len).try_for_each(|index| {
                sink(get(index).as_ref().map(S::as_ref)).map_err(|error| error.or_row(index))
            })
        };
        Self {
            r_type: RType::String,
            len,
            contents: Contents::Strings(Box::new(emit)),
        }
    }

    /// A list from a getter of anything writable, owned or borrowed.
    pub fn list_with<T: ToR>(len: usize, get: impl Fn(usize) -> T + 'a) -> Self {
        Self::try_list_with(len, move |index| Ok(get(index)))
    }

    pub(crate) fn try_list_with<T: ToR>(len: usize, get: impl Fn(usize) -> Result<T> + 'a) -> Self {
        let emit = move |sink: &mut dyn FnMut(&dyn ToR) -> Result<()>| {
            (0..len).try_for_each(|index| sink(&get(index)?))
        };
        Self {
            r_type: RType::List,
            len,
            contents: Contents::Elements(Box::new(emit)),
        }
    }
}

/// Any writable value, borrowed or owned, for lists and attributes of mixed types.
pub struct Writable<'a>(Holder<'a>);

enum Holder<'a> {
    Borrowed(&'a dyn ToR),
    Owned(Box<dyn ToR + 'a>),
}

impl<'a> Writable<'a> {
    /// Borrows a value.
    pub fn borrowed(value: &'a impl ToR) -> Self {
        Self(Holder::Borrowed(value))
    }

    /// Takes a value.
    pub fn owned(value: impl ToR + 'a) -> Self {
        Self(Holder::Owned(Box::new(value)))
    }

    fn get(&self) -> &dyn ToR {
        match &self.0 {
            Holder::Borrowed(value) => *value,
            Holder::Owned(value) => value.as_ref(),
        }
    }
}

impl ToR for Writable<'_> {
    fn view(&self) -> View<'_> {
        self.get().view()
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        self.get().attributes()
    }
}

impl fmt::Debug for Writable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Writable").field(&self.view()).finish()
    }
}

/// A name and a value: what [`ToR::attributes`] returns.
#[derive(Debug)]
pub struct Attribute<'a> {
    name: Cow<'a, [u8]>,
    value: Writable<'a>,
}

impl<'a> Attribute<'a> {
    /// An attribute with a borrowed or an owned name.
    pub fn new(name: impl Into<Cow<'a, str>>, value: Writable<'a>) -> Self {
        let name = match name.into() {
            Cow::Borrowed(name) => Cow::Borrowed(name.as_bytes()),
            Cow::Owned(name) => Cow::Owned(name.into_bytes()),
        };
        Self { name, value }
    }

    pub(super) fn with_byte_name(name: &'a [u8], value: Writable<'a>) -> Self {
        Self {
            name: name.into(),
            value,
        }
    }

    pub(crate) fn name(&self) -> &[u8] {
        &self.name
    }

    pub(crate) fn value(&self) -> &dyn ToR {
        self.value.get()
    }
}
