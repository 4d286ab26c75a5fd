//! Errors and panics across the boundary, and what DuckDB and the extension own of each other's.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};

use libduckdb_sys::v2::DUCKDB_V2_ERROR as Code;
use libduckdb_sys::v2::*;

pub struct Error {
    code: Code,
    message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn io(message: impl Into<String>) -> Self {
        Self {
            code: Code::DUCKDB_V2_ERROR_IO_GENERAL,
            message: message.into(),
        }
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Self {
            code: Code::DUCKDB_V2_ERROR_INPUT_INVALID,
            message: message.into(),
        }
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self {
            code: Code::DUCKDB_V2_ERROR_CONFIGURATION_PERMISSION,
            message: message.into(),
        }
    }
}

/// Calls a function whose last parameter is the slot for an error.
macro_rules! call {
    ($function:ident($($argument:expr),* $(,)?)) => {{
        let mut info = std::ptr::null_mut();
        // SAFETY: every handle here is one that DuckDB lent to the running callback, or that a live `Owned` holds.
        unsafe { $crate::api::call::outcome($function($($argument,)* &mut info), info) }
    }};
}

/// As `call!`, for a function that gives its result through the parameter before that slot.
macro_rules! get {
    ($function:ident($($argument:expr),* $(,)?)) => {{
        let mut result = std::mem::MaybeUninit::zeroed();
        // SAFETY: a call that succeeds has set its result.
        call!($function($($argument,)* result.as_mut_ptr())).map(|()| unsafe { result.assume_init() })
    }};
}

/// As `get!`, for a handle that the caller must destroy.
macro_rules! own {
    ($function:ident($($argument:expr),* $(,)?), $destroy:ident) => {
        get!($function($($argument),*)).map(|handle| $crate::api::call::Owned { handle, destroy: $destroy })
    };
}

pub(super) unsafe fn outcome(code: Code, mut info: duckdb_v2_error_info_handle) -> Result<()> {
    if code == Code::DUCKDB_V2_ERROR_NONE {
        return Ok(());
    }
    let mut message = duckdb_v2_str::default();
    // SAFETY: the failed call has filled the slot, whose text is copied before it is destroyed.
    unsafe {
        duckdb_v2_error_info_get_raw_text(info, &mut message);
        let message = text(message);
        duckdb_v2_error_info_destroy(&mut info);
        Err(Error { code, message })
    }
}

/// Copies text that DuckDB has just lent.
pub(super) fn text(lent: duckdb_v2_str) -> String {
    if lent.ptr.is_null() {
        return String::new();
    }
    // SAFETY: it has so many bytes, and its owner lives.
    String::from_utf8_lossy(unsafe {
        std::slice::from_raw_parts(lent.ptr.cast(), lent.len as usize)
    })
    .into()
}

pub(super) struct Owned<T> {
    pub handle: *mut T,
    pub destroy: unsafe extern "C" fn(*mut *mut T) -> Code,
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: nothing else destroys it, and a null handle is allowed.
        unsafe { (self.destroy)(&mut self.handle) };
    }
}

/// Runs a callback's work, and gives its error or its panic to DuckDB.
pub(super) fn guarded(slot: *mut duckdb_v2_error_info_handle, work: impl FnOnce() -> Result<()>) {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        // An internal error would make DuckDB give up the whole database.
        Err(Error::invalid(format!(
            "this is a fault of qdata's: {}",
            cause.unwrap_or("it panicked")
        )))
    });
    if let Err(Error { code, message }) = outcome {
        // SAFETY: DuckDB gives every callback a live slot, and copies the text.
        unsafe {
            duckdb_v2_error_info_set_code(*slot, code);
            duckdb_v2_error_info_set_text(*slot, &(&message).into());
        }
    }
}

/// Gives a value to DuckDB, which drops it when it is done, on any thread.
pub(super) fn opaque<T: Send>(value: T) -> duckdb_v2_opaque {
    unsafe extern "C" fn destroy<T>(pointer: *mut c_void) {
        // SAFETY: it is the box from below, and this runs once.
        let value = unsafe { Box::from_raw(pointer.cast::<T>()) };
        // There is no one to report a panic to.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(value)));
    }
    duckdb_v2_opaque {
        ptr: Box::into_raw(Box::new(value)).cast(),
        destroy: Some(destroy::<T>),
        equals: None,
    }
}

/// # Safety
///
/// The pointer is null, or comes from `opaque::<T>` and stays alive for `'a`.
pub(super) unsafe fn borrowed<'a, T>(pointer: *mut c_void) -> Result<&'a T> {
    // SAFETY: the caller promises it.
    unsafe { pointer.cast::<T>().as_ref() }
        .ok_or_else(|| Error::invalid("DuckDB has lost qdata's state"))
}
