//! R's API, made safe to call with Rust values on the stack.

use std::marker::PhantomData;
use std::ptr::null_mut;

use qdata::RType;
use savvy::{Sexp, unwind_protect};
use savvy_ffi as r;

use crate::conditions::Result;

unsafe extern "C" {
    fn Rf_asS4(object: r::SEXP, flag: i32, complete: i32) -> r::SEXP;
}

/// An R object that is safe from the collector. These must be dropped in the reverse of the order in
/// which they were made, as locals are.
pub struct Held {
    pub sexp: r::SEXP,
}

impl Drop for Held {
    fn drop(&mut self) {
        // SAFETY: `new` protected one object.
        unsafe { r::Rf_unprotect(1) };
    }
}

/// The elements of a vector of numbers, which any one thread may fill while the vector is held.
pub struct Memory<'a> {
    start: *mut u8,
    len: usize,
    vector: PhantomData<&'a Held>,
}

// SAFETY: R does not move a vector, and nothing else uses this one until it has been filled.
unsafe impl Send for Memory<'_> {}

impl Memory<'_> {
    /// Filling a large vector is mostly waiting for the system to map its pages, unless they are large.
    pub fn ask_for_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        {
            const HUGE_PAGE: usize = 2 << 20;
            let skipped = self.start.align_offset(HUGE_PAGE);
            let len = self.len.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
            if len > 0 {
                // SAFETY: the range lies within the vector, and this advice changes no contents.
                unsafe { libc::madvise(self.start.add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
            }
        }
    }

    /// Fills the next bytes.
    pub fn push(&mut self, bytes: &[u8]) {
        assert!(bytes.len() <= self.len, "more values than the vector holds");
        // SAFETY: the bytes fit, as was just checked.
        unsafe {
            self.start
                .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            self.start = self.start.add(bytes.len());
        }
        self.len -= bytes.len();
    }
}

/// The bytes of one element.
pub fn width(r_type: RType) -> usize {
    match r_type {
        RType::Raw => 1,
        RType::Logical | RType::Integer => 4,
        RType::Complex => 16,
        _ => 8,
    }
}

/// Runs calls of R that may raise an error. `calls` is `Copy`, so it has nothing to drop.
///
/// # Safety
/// The calls must be valid, and on R's thread.
pub unsafe fn guard(calls: impl FnOnce() -> r::SEXP + Copy) -> Result<r::SEXP> {
    // SAFETY: the caller's.
    Ok(unsafe { unwind_protect(calls) }?)
}

/// # Safety
/// It may raise an R error, so it must be under [`guard`].
pub unsafe fn char_sexp(text: Option<&[u8]>) -> r::SEXP {
    // SAFETY: the length is that of the text, and the core holds no string longer than R's limit.
    unsafe {
        let Some(text) = text else {
            return r::R_NaString;
        };
        // As in `readRDS()`, text that is not UTF-8 stays as it is.
        let encoding = match text.is_ascii() || str::from_utf8(text).is_err() {
            true => r::cetype_t_CE_NATIVE,
            false => r::cetype_t_CE_UTF8,
        };
        r::Rf_mkCharLenCE(text.as_ptr().cast(), text.len() as i32, encoding)
    }
}

impl Held {
    pub fn new(sexp: r::SEXP) -> Self {
        // SAFETY: it only puts the object on R's stack of protected ones.
        let sexp = unsafe { r::Rf_protect(sexp) };
        Self { sexp }
    }

    pub fn null() -> Self {
        // SAFETY: it never changes.
        Self::new(unsafe { r::R_NilValue })
    }

    /// What `readRDS()` makes of an external pointer.
    pub fn null_pointer() -> Result<Self> {
        // SAFETY: a null address is allowed.
        unsafe { guard(|| r::R_MakeExternalPtr(null_mut(), r::R_NilValue, r::R_NilValue)) }
            .map(Self::new)
    }

    /// Its numbers, if it has any, are not set.
    pub fn vector(r_type: RType, len: usize) -> Result<Self> {
        let code = match r_type {
            RType::Logical => r::LGLSXP,
            RType::Integer => r::INTSXP,
            RType::Real => r::REALSXP,
            RType::Complex => r::CPLXSXP,
            RType::String => r::STRSXP,
            RType::Raw => r::RAWSXP,
            _ => r::VECSXP,
        };
        // SAFETY: R refuses a length that it cannot allocate.
        unsafe { guard(|| r::Rf_allocVector(code, len as isize)) }.map(Self::new)
    }

    pub fn numbers<T: bytemuck::Pod>(r_type: RType, values: &[T]) -> Result<Self> {
        let vector = Self::vector(r_type, values.len())?;
        vector
            .memory_of(vector.sexp)
            .push(bytemuck::cast_slice(values));
        Ok(vector)
    }

    pub fn strings<'a>(texts: impl ExactSizeIterator<Item = Option<&'a [u8]>>) -> Result<Self> {
        let texts = Vec::from_iter(texts);
        let (texts, vector) = (&texts[..], Self::vector(RType::String, texts.len())?);
        let sexp = vector.sexp;
        // SAFETY: each position is within the vector.
        unsafe {
            guard(|| {
                for (position, &text) in texts.iter().enumerate() {
                    r::SET_STRING_ELT(sexp, position as isize, char_sexp(text));
                }
                sexp
            })
        }?;
        Ok(vector)
    }

    pub fn texts(texts: &[impl AsRef<str>]) -> Result<Self> {
        Self::strings(texts.iter().map(|text| Some(text.as_ref().as_bytes())))
    }

    /// A list of what `make` gives for each position.
    pub fn list(len: usize, mut make: impl FnMut(usize) -> Result<Self>) -> Result<Self> {
        let list = Self::vector(RType::List, len)?;
        for position in 0..len {
            list.set(position, &make(position)?);
        }
        Ok(list)
    }

    pub fn named_list(names: &[&str], mut make: impl FnMut(&str) -> Result<Self>) -> Result<Self> {
        let list = Self::list(names.len(), |position| make(names[position]))?;
        list.set_attribute(b"names", &Self::texts(names)?)?;
        Ok(list)
    }

    fn check_position(&self, position: usize) {
        // SAFETY: any object has a type and a length.
        let is_within = unsafe {
            r::TYPEOF(self.sexp) == r::VECSXP && (position as isize) < r::Rf_xlength(self.sexp)
        };
        assert!(is_within, "no such element");
    }

    /// Sets an element of this list.
    pub fn set(&self, position: usize, value: &Self) {
        self.check_position(position);
        // SAFETY: it was just checked.
        unsafe { r::SET_VECTOR_ELT(self.sexp, position as isize, value.sexp) };
    }

    pub fn get(&self, position: usize) -> Self {
        self.check_position(position);
        // SAFETY: it was just checked.
        Self::new(unsafe { r::VECTOR_ELT(self.sexp, position as isize) })
    }

    /// The memory of an element of this list, which must be a vector of numbers that was just made.
    pub fn memory(&self, position: usize) -> Memory<'_> {
        self.memory_of(self.get(position).sexp)
    }

    fn memory_of(&self, vector: r::SEXP) -> Memory<'_> {
        // SAFETY: each accessor is that of the vector's type.
        let (start, r_type, len) = unsafe {
            let (start, r_type) = match r::TYPEOF(vector) {
                r::LGLSXP => (r::LOGICAL(vector).cast(), RType::Logical),
                r::INTSXP => (r::INTEGER(vector).cast(), RType::Integer),
                r::REALSXP => (r::REAL(vector).cast(), RType::Real),
                r::CPLXSXP => (r::COMPLEX(vector).cast(), RType::Complex),
                r::RAWSXP => (r::RAW(vector), RType::Raw),
                _ => unreachable!("only numbers are filled"),
            };
            (start, r_type, r::Rf_xlength(vector) as usize)
        };
        Memory {
            start,
            len: len * width(r_type),
            vector: PhantomData,
        }
    }

    /// R checks those that it knows, such as `dim`.
    pub fn set_attribute(&self, name: &[u8], value: &Self) -> Result<()> {
        let (name, object, value) = (
            Self::strings([Some(name)].into_iter())?,
            self.sexp,
            value.sexp,
        );
        let name_sexp = name.sexp;
        // SAFETY: all three are held. R takes a string for the symbol.
        unsafe { guard(|| r::Rf_setAttrib(object, name_sexp, value)) }.map(drop)
    }

    /// For an object that was just made, which R then changes in place.
    pub fn mark_as_s4(&self) -> Result<()> {
        let object = self.sexp;
        // SAFETY: the object is held.
        unsafe { guard(|| Rf_asS4(object, 1, 0)) }.map(drop)
    }
}

/// Calls an R function. Its arguments must not be calls or symbols, which R would evaluate.
pub fn call(function: &Sexp, argument: r::SEXP) -> Result<Held> {
    let function = function.0;
    // SAFETY: each cell is protected while the next allocation may collect.
    let result = unsafe {
        guard(|| {
            let call = r::Rf_protect(r::Rf_lcons(
                function,
                r::Rf_protect(r::Rf_cons(argument, r::R_NilValue)),
            ));
            let result = r::Rf_eval(call, r::R_GlobalEnv);
            r::Rf_unprotect(2);
            result
        })
    };
    result.map(Held::new)
}
