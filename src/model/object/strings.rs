//! Character vectors.

use std::fmt;
use std::str::Utf8Error;

use arrow_array::{Array, BinaryViewArray};

use super::owned::Object;
use super::vector::Attributes;

/// A character vector. Its strings share their storage, with each other and with its clones.
#[derive(Clone, PartialEq)]
pub struct StringVector {
    pub(super) strings: Box<BinaryViewArray>,
    pub(super) attributes: Attributes,
}

/// One element of a [`StringVector`]: NA, or bytes that are usually UTF-8.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StringRef<'a>(Option<&'a [u8]>);

impl<'a> StringRef<'a> {
    /// Whether this is `NA_character_`.
    pub fn is_na(self) -> bool {
        self.0.is_none()
    }

    /// The bytes, or `None` for NA.
    pub fn as_bytes(self) -> Option<&'a [u8]> {
        self.0
    }

    /// The text, or `None` for NA.
    pub fn to_str(self) -> Result<Option<&'a str>, Utf8Error> {
        self.0.map(std::str::from_utf8).transpose()
    }

    /// The bytes, which are empty for NA.
    pub fn view(self) -> &'a [u8] {
        self.0.unwrap_or_default()
    }
}

impl fmt::Debug for StringRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_str() {
            Ok(None) => f.write_str("NA"),
            Ok(Some(text)) => text.fmt(f),
            Err(_) => write!(f, "\"{}\"", self.view().escape_ascii()),
        }
    }
}

impl StringVector {
    pub(crate) fn of(strings: BinaryViewArray) -> Self {
        Self {
            strings: strings.into(),
            attributes: Attributes::default(),
        }
    }

    /// A vector without NAs. To have some, collect an iterator of `Option`s.
    pub fn from_values<T: AsRef<[u8]>>(values: impl IntoIterator<Item = T>) -> Self {
        values.into_iter().map(Some).collect()
    }

    /// The number of strings.
    pub fn len(&self) -> usize {
        self.strings.len()
    }

    /// Whether there are no strings.
    pub fn is_empty(&self) -> bool {
        self.strings.is_empty()
    }

    /// The element at `index`, or `None` beyond the end.
    #[inline]
    pub fn get(&self, index: usize) -> Option<StringRef<'_>> {
        (index < self.len()).then(|| {
            StringRef(
                self.strings
                    .is_valid(index)
                    .then(|| self.strings.value(index)),
            )
        })
    }

    /// The elements.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = StringRef<'_>> + DoubleEndedIterator {
        self.strings.iter().map(StringRef)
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

impl<T: AsRef<[u8]>> FromIterator<Option<T>> for StringVector {
    fn from_iter<I: IntoIterator<Item = Option<T>>>(strings: I) -> Self {
        // Most vectors are a class or a name, for which the builder's first block is far too large.
        let strings = strings.into_iter();
        let block = (strings.size_hint().0.saturating_mul(32)).clamp(64, 1 << 20) as u32;
        let mut builder =
            arrow_array::builder::BinaryViewBuilder::with_capacity(strings.size_hint().0);
        if strings.size_hint().1.is_some() {
            builder = builder.with_fixed_block_size(block);
        }
        builder.extend(strings);
        Self {
            strings: builder.finish().into(),
            attributes: Attributes::default(),
        }
    }
}

impl fmt::Debug for StringVector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values: Vec<_> = self.iter().collect();
        f.debug_struct("StringVector")
            .field("values", &values)
            .field("attributes", &self.attributes)
            .finish()
    }
}
