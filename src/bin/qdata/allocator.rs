//! The allocator, and an orderly end when it has nothing left to give.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use mimalloc::MiMalloc;

use crate::process::process_limits;

static HAS_FAILED: AtomicBool = AtomicBool::new(false);

/// Buffers of a batch's size are made and dropped all the time, and the system's allocator gives
/// their pages back each time.
pub struct Allocator;

#[inline(always)]
fn noted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        HAS_FAILED.store(true, Relaxed);
    }
    memory
}

/// mimalloc reserves addresses by the GiB, which under a low `ulimit -v` leaves none for threads and for zstd.
#[inline(always)]
fn is_short_of_addresses() -> bool {
    static IS_SHORT: LazyLock<bool> = LazyLock::new(|| {
        let is_short = process_limits().is_some_and(|limits| limits.address_space < 8 << 30);
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        if is_short {
            // SAFETY: it takes no pointer. glibc would reserve 64 MiB for each thread.
            unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
        }
        is_short
    });
    *IS_SHORT
}

/// Makes a call of `GlobalAlloc` on the allocator that is in use.
macro_rules! delegate {
    ($call:ident($($argument:expr),*)) => {
        match is_short_of_addresses() {
            true => System.$call($($argument),*),
            false => MiMalloc.$call($($argument),*),
        }
    };
}

// SAFETY: every call goes as it is to one allocator, which never changes, and so does its result.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        noted(unsafe { delegate!(alloc(layout)) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        noted(unsafe { delegate!(alloc_zeroed(layout)) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        noted(unsafe { delegate!(realloc(memory, layout, size)) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { delegate!(dealloc(memory, layout)) }
    }
}

/// Some memory is in no operator's count. Where that runs out, Rust aborts, and this makes an error of it.
#[cfg(unix)]
pub fn exit_cleanly_when_exhausted() {
    const MESSAGE: &str = "error: out of memory; lower --memory-limit so that the query spills sooner, use fewer --threads, or give the process more\n";
    const CLEAN_UP_SECONDS: u32 = 10;

    extern "C" fn on_abort(_: libc::c_int) {
        static IS_ENDING: AtomicBool = AtomicBool::new(false);
        if !HAS_FAILED.load(Relaxed) {
            return;
        }
        if IS_ENDING.swap(true, Relaxed) {
            std::thread::sleep(std::time::Duration::from_secs(2));
        } else {
            // SAFETY: the pointer and length are those of `MESSAGE`. The alarm ends a clean-up that
            // waits for a lock which this very thread holds.
            unsafe {
                libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
                libc::alarm(CLEAN_UP_SECONDS);
            }
            crate::process::clean_up();
        }
        // SAFETY: it takes no pointer, and does not return.
        unsafe { libc::_exit(1) }
    }

    let handler: extern "C" fn(libc::c_int) = on_abort;
    // SAFETY: the handler acts only on an abort that a thread has called itself, from outside the allocator.
    unsafe { libc::signal(libc::SIGABRT, handler as libc::sighandler_t) };
}

#[cfg(not(unix))]
pub fn exit_cleanly_when_exhausted() {}
