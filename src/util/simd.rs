//! Run-time choice of vector instructions.

/// Runs `kernel` compiled for AVX-512 or AVX2 where the processor has them, and as it is elsewhere.
///
/// The closure must be marked `#[inline(always)]` to be compiled for each.
#[inline(always)]
pub(crate) fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        macro_rules! try_with {
            ($name:ident: $($feature:tt),+) => {
                if $(is_x86_feature_detected!($feature))&&+ {
                    $(#[target_feature(enable = $feature)])+
                    fn $name<R>(kernel: impl FnOnce() -> R) -> R {
                        kernel()
                    }
                    // SAFETY: the processor has the features, which is all that the function requires.
                    return unsafe { $name(kernel) };
                }
            };
        }
        try_with!(with_avx512: "avx512bw", "avx512dq", "avx512vl");
        try_with!(with_avx2: "avx2");
    }
    kernel()
}
