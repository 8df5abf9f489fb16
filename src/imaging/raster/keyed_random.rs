//! Random numbers that a key fixes for good: a picture jumbled today must unjumble in any version.

use rigsh_hw::Random;

/// The `nth` random number from `seed`, counting from 0.
pub fn nth_random(seed: u64, nth: u64) -> u64 {
    Random::new(seed).bits_after(nth)
}

/// The seed for `key`. The key `randomize` gives `fresh`.
pub fn seed_of(key: &str, fresh: u64) -> u64 {
    match key.trim() {
        key if key.eq_ignore_ascii_case("randomize") => fresh,
        key => key.bytes().fold(0, |seed, byte| nth_random(seed, byte.into())),
    }
}
