//! Access to the processor's vector and cache instructions.

/// Runs `work` as compiled for the widest vectors that this processor has, with the same results.
/// That only reaches what is inlined, so `work` and what it calls need `#[inline(always)]`.
#[inline(always)]
pub fn simd_dispatch(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work)
}

/// Asks the processor to load a cache line, at any address.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
