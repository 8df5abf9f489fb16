//! Chance that replays.

/// SplitMix64, written out because sessions depend on its exact output, which a library need not
/// keep from one version to the next.
#[derive(Clone, Copy, Default)]
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Skips as many numbers as a copy has drawn between the states `from` and `to`.
    pub(super) fn skip_as_many(&mut self, from: Self, to: Self) {
        self.0 = self.0.wrapping_add(to.0.wrapping_sub(from.0));
    }

    /// A number from 0 to `highest`.
    pub fn up_to(&mut self, highest: u32) -> u32 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mut bits = self.0;
        bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        bits ^= bits >> 31;
        ((u128::from(bits) * (u128::from(highest) + 1)) >> 64) as u32
    }
}
