//! Runs a loop with the widest vector instructions at hand.

/// Like `fearless_simd::dispatch!`, but an x86 without AVX2 takes SSE2. One more copy of every twin, for SSE4.2,
/// would be slow to compile, and few machines would run it.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($level:expr, $simd:pat => $work:expr) => {
        match $level {
            fearless_simd::Level::Avx512(token) => dispatch!(@with token, $simd => $work),
            fearless_simd::Level::Avx2(token) => dispatch!(@with token, $simd => $work),
            level => {
                let token = level.as_sse2().expect("every x86-64 has SSE2");
                dispatch!(@with token, $simd => $work)
            }
        }
    };
    (@with $token:ident, $simd:pat => $work:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $work)
    }};
}

#[cfg(target_arch = "x86_64")]
pub(crate) use dispatch;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use fearless_simd::dispatch;
