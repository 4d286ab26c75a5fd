//! Run-time choice of vector instructions.

/// Runs `kernel` compiled for AVX2 where the processor has it, and as it is elsewhere.
///
/// The closure must be marked `#[inline(always)]` to be compiled twice.
#[inline(always)]
pub(crate) fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: the processor has AVX2, which is all that `with_avx2` requires.
        return unsafe { with_avx2(kernel) };
    }
    kernel()
}
