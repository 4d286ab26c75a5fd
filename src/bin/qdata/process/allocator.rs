//! The allocator, and an orderly end when it has nothing left to give.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use mimalloc::MiMalloc;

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
        let is_short = address_space().is_some_and(|limit| limit < 8 << 30);
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        if is_short {
            // SAFETY: it takes no pointer. glibc would reserve 64 MiB for each thread.
            unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
        }
        is_short
    });
    *IS_SHORT
}

/// What `ulimit -v` has set. It runs inside the allocator, so it must not allocate.
#[cfg(unix)]
fn address_space() -> Option<u64> {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: `limit` is a valid place for the result.
    (unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0).then_some(limit.rlim_cur)
}

#[cfg(not(unix))]
fn address_space() -> Option<u64> {
    None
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
///
/// A signal handler may neither allocate nor take a lock, and cleaning up does both. So the handler only
/// wakes a thread that has been waiting to do that, and gives it a few seconds.
#[cfg(unix)]
pub fn exit_cleanly_when_exhausted() {
    use std::io::Read;
    use std::os::fd::IntoRawFd;
    use std::sync::atomic::AtomicI32;

    const MESSAGE: &str = "error: out of memory; lower --memory-limit so that the query spills sooner, use fewer --threads, or give the process more\n";
    const CLEAN_UP_SECONDS: u32 = 5;
    const CLEANER_STACK: usize = 256 << 10;
    /// The pipe on which the cleaning thread waits.
    static WAKE: AtomicI32 = AtomicI32::new(-1);

    extern "C" fn on_abort(_: libc::c_int) {
        static IS_ENDING: AtomicBool = AtomicBool::new(false);
        if !HAS_FAILED.load(Relaxed) {
            return;
        }
        // SAFETY: these three calls are safe in a signal handler, and each pointer goes with its length.
        unsafe {
            if !IS_ENDING.swap(true, Relaxed) {
                libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
                libc::write(WAKE.load(Relaxed), MESSAGE.as_ptr().cast(), 1);
            }
            libc::sleep(CLEAN_UP_SECONDS);
            libc::_exit(1)
        }
    }

    if let Ok((mut wait, wake)) = std::io::pipe() {
        WAKE.store(wake.into_raw_fd(), Relaxed);
        // Without the thread, the process still ends with its message.
        let _ = std::thread::Builder::new()
            .stack_size(CLEANER_STACK)
            .spawn(move || {
                if wait.read_exact(&mut [0]).is_ok() {
                    super::exit::clean_up();
                    // SAFETY: it takes no pointer, and does not return.
                    unsafe { libc::_exit(1) }
                }
            });
    }
    let handler: extern "C" fn(libc::c_int) = on_abort;
    // SAFETY: the handler uses only atomics and calls that are safe in a handler.
    unsafe { libc::signal(libc::SIGABRT, handler as libc::sighandler_t) };
}

#[cfg(not(unix))]
pub fn exit_cleanly_when_exhausted() {}
