//! zlib's inflater, with the calls that restarting needs and that `flate2` lacks.

use std::ffi::{CStr, c_int, c_uint};
use std::io;
use std::mem::MaybeUninit;

use libz_rs_sys as zlib;

const RAW: c_int = -15;
const GZIP: c_int = 15 + 16;
/// What zlib says in `data_type` when it stops.
const UNUSED_BITS: c_int = 63;
const IN_LAST_BLOCK: c_int = 64;
const BETWEEN_BLOCKS: c_int = 128;

/// Boxed, as zlib's state may point back at it.
pub(super) struct Inflater(Box<zlib::z_stream>);

// SAFETY: the stream owns its state, and its pointers to buffers are used only within `run`.
unsafe impl Send for Inflater {}

pub(super) struct Progress {
    pub read: usize,
    pub written: usize,
    pub has_ended: bool,
}

impl Inflater {
    fn new(window_bits: c_int) -> io::Result<Self> {
        let mut this = Self(Box::default());
        let size = size_of::<zlib::z_stream>() as c_int;
        // SAFETY: the stream is new and has an allocator, and the version and size are the library's own.
        let code =
            unsafe { zlib::inflateInit2_(&mut *this.0, window_bits, zlib::zlibVersion(), size) };
        this.check(code).map(|()| this)
    }

    /// For the header of a gzip member.
    pub fn at_header() -> io::Result<Self> {
        Self::new(GZIP)
    }

    /// For a deflate block that begins with the low `count` of `bits`, and that `window` precedes.
    pub fn at_block(count: u8, bits: u8, window: &[u8]) -> io::Result<Self> {
        let mut this = Self::new(RAW)?;
        // SAFETY: the stream is initialised.
        let code = unsafe { zlib::inflatePrime(&mut *this.0, count.into(), bits.into()) };
        this.check(code)?;
        // SAFETY: the stream is initialised, and zlib copies from within `window`.
        let code = unsafe {
            zlib::inflateSetDictionary(&mut *this.0, window.as_ptr(), window.len() as c_uint)
        };
        this.check(code).map(|()| this)
    }

    /// Makes ready for the header of another member.
    pub fn next_member(&mut self) -> io::Result<()> {
        // SAFETY: the stream is initialised.
        let code = unsafe { zlib::inflateReset2(&mut *self.0, GZIP) };
        self.check(code)
    }

    fn check(&self, code: c_int) -> io::Result<()> {
        if matches!(code, zlib::Z_OK | zlib::Z_STREAM_END | zlib::Z_BUF_ERROR) {
            return Ok(());
        }
        let message = (!self.0.msg.is_null()).then(|| {
            // SAFETY: zlib's messages are static, and end in a zero.
            unsafe { CStr::from_ptr(self.0.msg) }.to_string_lossy()
        });
        Err(io::Error::other(
            message.unwrap_or("it does not inflate".into()),
        ))
    }

    fn run(
        &mut self,
        input: &[u8],
        out: &mut [MaybeUninit<u8>],
        flush: c_int,
    ) -> io::Result<Progress> {
        let [input_len, out_len] =
            [input.len(), out.len()].map(|len| len.try_into().unwrap_or(c_uint::MAX));
        (self.0.next_in, self.0.avail_in) = (input.as_ptr(), input_len);
        (self.0.next_out, self.0.avail_out) = (out.as_mut_ptr().cast(), out_len);
        // SAFETY: the stream is initialised, and has just been pointed at two live buffers.
        let code = unsafe { zlib::inflate(&mut *self.0, flush) };
        self.check(code)?;
        Ok(Progress {
            read: (input_len - self.0.avail_in) as usize,
            written: (out_len - self.0.avail_out) as usize,
            has_ended: code == zlib::Z_STREAM_END,
        })
    }

    /// Inflates until the input is used, `out` is full or the member ends.
    pub fn fill(&mut self, input: &[u8], out: &mut [u8]) -> io::Result<Progress> {
        // SAFETY: the layout is the same, and zlib writes only initialised bytes.
        let out = unsafe { &mut *(std::ptr::from_mut(out) as *mut [MaybeUninit<u8>]) };
        self.run(input, out, zlib::Z_NO_FLUSH)
    }

    /// As `fill`, into the spare room of `out`, but stops at the end of a deflate block too.
    pub fn append_block(&mut self, input: &[u8], out: &mut Vec<u8>) -> io::Result<Progress> {
        let progress = self.run(input, out.spare_capacity_mut(), zlib::Z_BLOCK)?;
        // SAFETY: zlib has written so many bytes of the spare room.
        unsafe { out.set_len(out.len() + progress.written) };
        Ok(progress)
    }

    /// If it has stopped before a deflate block: how many bits of the last byte read belong to that block.
    pub fn bits_before_block(&self) -> Option<u8> {
        let (state, unused) = (self.0.data_type, self.0.data_type & UNUSED_BITS);
        (state & (BETWEEN_BLOCKS | IN_LAST_BLOCK) == BETWEEN_BLOCKS && unused < 8)
            .then_some(unused as u8)
    }
}

impl Drop for Inflater {
    fn drop(&mut self) {
        // SAFETY: the stream is not used again, and zlib ignores one whose initialisation failed.
        unsafe { zlib::inflateEnd(&mut *self.0) };
    }
}
