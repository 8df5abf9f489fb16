//! The one random generator, for the simulators and for everything that must replay exactly.

/// What SplitMix64 adds to its state for each number.
const INCREMENT: u64 = 0x9e37_79b9_7f4a_7c15;

/// The SplitMix64 generator. It is written out because recordings depend on its exact output,
/// which a library need not keep from one version to the next. It is not for secrets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Random(u64);

impl Random {
    /// A generator whose numbers depend only on `seed`.
    #[inline]
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// The next 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(INCREMENT);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// What [`Random::bits`] would give after `count` other numbers.
    #[inline]
    pub fn bits_after(self, count: u64) -> u64 {
        Self(self.0.wrapping_add(count.wrapping_mul(INCREMENT))).bits()
    }

    /// A whole number from 0 to `highest`, both included.
    #[inline]
    pub fn up_to(&mut self, highest: u32) -> u32 {
        ((u128::from(self.bits()) * (u128::from(highest) + 1)) >> 64) as u32
    }

    /// Skips as many numbers as a copy has drawn between the states `from` and `to`.
    pub fn skip_as_many(&mut self, from: Self, to: Self) {
        self.0 = self.0.wrapping_add(to.0.wrapping_sub(from.0));
    }

    /// A number from 0 to 1.
    pub(crate) fn fraction(&mut self) -> f64 {
        f64::from(self.bits() as u32) / f64::from(u32::MAX)
    }

    /// A number that is close to normally distributed, as the sum of four uniform bytes.
    pub(crate) fn normal(&mut self) -> f32 {
        let sum: u16 = (self.bits() as u32).to_le_bytes().into_iter().map(u16::from).sum();
        (f32::from(sum) - 510.0) / 147.8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_numbers_are_those_of_splitmix64() {
        let expected = [0xe220_a839_7b1d_cdaf, 0x6e78_9e6a_a1b9_65f4, 0x06c4_5d18_8009_454f];
        let mut random = Random::new(0);
        assert_eq!([0, 1, 2].map(|count| random.bits_after(count)), expected);
        assert_eq!([(); 3].map(|()| random.bits()), expected);
    }
}
