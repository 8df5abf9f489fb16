//! The simulators' random numbers.

/// SplitMix64, written out so that no upgrade of a dependency changes what a seed means.
#[derive(Debug)]
pub struct Random(pub u64);

impl Random {
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub fn fraction(&mut self) -> f64 {
        f64::from(self.bits() as u32) / f64::from(u32::MAX)
    }

    /// Close to normal, as the sum of four uniform bytes.
    pub fn normal(&mut self) -> f32 {
        let sum: u16 = (self.bits() as u32).to_le_bytes().into_iter().map(u16::from).sum();
        (f32::from(sum) - 510.0) / 147.8
    }
}
