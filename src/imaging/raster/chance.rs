//! Random numbers that a key fixes for good: a picture jumbled today must unjumble in any version.

/// The step of SplitMix64, for the `nth` number from `seed`.
pub fn draw(seed: u64, nth: u64) -> u64 {
    let x = seed.wrapping_add(nth.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// The key `randomize` stands for `fresh`.
pub fn seed_of(key: &str, fresh: u64) -> u64 {
    match key.trim() {
        key if key.eq_ignore_ascii_case("randomize") => fresh,
        key => key.bytes().fold(0, |seed, byte| draw(seed, byte.into())),
    }
}
