//! R's objects as values that the crate writes.

use std::collections::BTreeSet;
use std::ffi::{CStr, c_char};

use qdata::{Attribute, Complex64, Logical, StringVector, ToR, View, Writable, WriteOptions};
use savvy::{Sexp, StringSexp, savvy};
use savvy_ffi as r;

use crate::conditions::{Failure, Result, entry, session};
use crate::sexp::{Held, call, guard};
use crate::table::{locate, pairs};
use crate::worker::pool;

/// That of the files.
const MAX_DEPTH: usize = 512;

unsafe extern "C" {
    fn COMPLEX_RO(vector: r::SEXP) -> *const Complex64;
    fn Rf_getCharCE(text: r::SEXP) -> r::cetype_t;
    fn Rf_translateCharUTF8(text: r::SEXP) -> *const c_char;
}

/// An object whose numbers stay in R's memory, and which other threads can read without calling R.
struct Lent<'a> {
    values: Values<'a>,
    attributes: Vec<(String, Lent<'a>)>,
}

enum Values<'a> {
    Null,
    Logical(&'a [Logical]),
    Integer(&'a [i32]),
    Real(&'a [f64]),
    Complex(&'a [Complex64]),
    Raw(&'a [u8]),
    String(StringVector),
    List(Vec<Lent<'a>>),
}

impl ToR for Lent<'_> {
    fn view(&self) -> View<'_> {
        match &self.values {
            Values::Null => View::null(),
            Values::Logical(values) => View::logicals(values),
            Values::Integer(values) => View::integers(values),
            Values::Real(values) => View::reals(values),
            Values::Complex(values) => View::complexes(values),
            Values::Raw(values) => View::raw(values),
            Values::String(values) => values.view(),
            Values::List(values) => values.view(),
        }
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        self.attributes
            .iter()
            .map(|(name, value)| Attribute::new(name.as_str(), Writable::borrowed(value)))
            .collect()
    }
}

struct Lender<'a> {
    /// R's function that gives an object's attributes as a list.
    attributes_of: &'a Sexp,
    /// A chain of all those lists, which keeps alive what R made for them.
    kept: &'a Held,
    /// The types of what no file of ours can hold.
    lost: BTreeSet<String>,
}

/// # Safety
/// `T` must be the type of the vector's elements, and the vector must outlive `'a`.
unsafe fn elements<'a, T, P>(
    vector: r::SEXP,
    address: unsafe extern "C" fn(r::SEXP) -> *const P,
) -> Result<&'a [T]> {
    // SAFETY: the caller's. The first call expands a compact or a lazy vector, which may raise an error.
    unsafe {
        guard(|| {
            address(vector);
            vector
        })?;
        Ok(match r::Rf_xlength(vector) {
            0 => &[],
            len => std::slice::from_raw_parts(address(vector).cast(), len as usize),
        })
    }
}

/// # Safety
/// `text` must be an element of a character vector that outlives `'a`.
unsafe fn utf8<'a>(text: r::SEXP) -> Result<Option<&'a [u8]>> {
    // SAFETY: the caller's. R frees a translation only when our call returns.
    unsafe {
        if text == r::R_NaString {
            return Ok(None);
        }
        if Rf_getCharCE(text) != r::cetype_t_CE_LATIN1 {
            return Ok(Some(std::slice::from_raw_parts(
                r::R_CHAR(text).cast(),
                r::Rf_xlength(text) as usize,
            )));
        }
        let translated = &std::cell::Cell::new(std::ptr::null());
        guard(|| {
            translated.set(Rf_translateCharUTF8(text));
            text
        })?;
        Ok(Some(CStr::from_ptr(translated.get()).to_bytes()))
    }
}

impl<'a> Lender<'a> {
    /// `None` for a function, an environment and the like.
    fn values(&mut self, object: r::SEXP, depth: usize) -> Result<Option<Values<'a>>> {
        // SAFETY: each arm reads the type that it has matched. The object is part of the argument, or is kept.
        Ok(Some(unsafe {
            match r::TYPEOF(object) {
                r::NILSXP => Values::Null,
                r::LGLSXP => Values::Logical(elements(object, r::LOGICAL_RO)?),
                r::INTSXP => Values::Integer(elements(object, r::INTEGER_RO)?),
                r::REALSXP => Values::Real(elements(object, r::REAL_RO)?),
                r::CPLXSXP => Values::Complex(elements(object, COMPLEX_RO)?),
                r::RAWSXP => Values::Raw(elements(object, r::RAW_RO)?),
                r::STRSXP => Values::String(
                    elements(object, r::STRING_PTR_RO)?
                        .iter()
                        .map(|&text| utf8(text))
                        .collect::<Result<_>>()?,
                ),
                r::VECSXP => {
                    let mut list = Vec::new();
                    for position in 0..r::Rf_xlength(object) {
                        let element =
                            self.lend(guard(|| r::VECTOR_ELT(object, position))?, depth + 1)?;
                        list.push(element.unwrap_or(Lent {
                            values: Values::Null,
                            attributes: Vec::new(),
                        }));
                    }
                    Values::List(list)
                }
                other => {
                    self.lost.insert(
                        CStr::from_ptr(r::Rf_type2char(other))
                            .to_string_lossy()
                            .into(),
                    );
                    return Ok(None);
                }
            }
        }))
    }

    fn lend(&mut self, object: r::SEXP, depth: usize) -> Result<Option<Lent<'a>>> {
        if depth > MAX_DEPTH {
            return Err(Failure::Other {
                kind: "Limit",
                message: format!("objects are nested more than {MAX_DEPTH} deep"),
            });
        }
        let Some(values) = self.values(object, depth)? else {
            return Ok(None);
        };
        let (list, mut attributes) = (call(self.attributes_of, object)?, Vec::new());
        if !Sexp(list.sexp).is_null() {
            self.keep(&list)?;
            for (name, value) in savvy::ListSexp(list.sexp).iter() {
                attributes.extend(
                    self.lend(value.0, depth + 1)?
                        .map(|value| (name.to_owned(), value)),
                );
            }
        }
        Ok(Some(Lent { values, attributes }))
    }

    fn keep(&self, list: &Held) -> Result<()> {
        let link = Held::vector(qdata::RType::List, 2)?;
        link.set(0, list);
        link.set(1, &self.kept.get(0));
        self.kept.set(0, &link);
        Ok(())
    }
}

/// Gives the types of the parts that were left out.
#[savvy]
fn write_object(
    object: Sexp,
    name: &str,
    options: StringSexp,
    storage: StringSexp,
    attributes_of: Sexp,
) -> savvy::Result<Sexp> {
    entry(|| {
        let options = pairs(&options)
            .into_iter()
            .try_fold(WriteOptions::new(), |all, (name, value)| {
                all.set(name, value)
            })?;
        let lost = {
            let kept = Held::vector(qdata::RType::List, 1)?;
            let mut lender = Lender {
                attributes_of: &attributes_of,
                kept: &kept,
                lost: BTreeSet::new(),
            };
            let lent = lender.lend(object.0, 0)?.ok_or_else(|| Failure::Other {
                kind: "Unsupported",
                message:
                    "only vectors and lists, such as data frames, can be written; use saveRDS()"
                        .into(),
            })?;
            let to = locate(name, &storage);
            pool()?.install(|| session().install(|| qdata::write(to, &lent, &options)))?;
            lender.lost
        };
        Held::texts(&Vec::from_iter(lost))
    })
}
