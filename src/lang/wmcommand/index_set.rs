//! Sets of the indexes of a device.

use std::ops::RangeInclusive;

/// A bit set of indexes, in which a lookup takes no longer for a long list of ranges.
#[derive(Clone, Default)]
pub struct IndexSet {
    /// A bit for each index, from 0.
    words: Vec<u64>,
}

impl IndexSet {
    pub fn add(&mut self, ranges: &[RangeInclusive<u16>]) {
        for range in ranges {
            let [first, last] = [*range.start(), *range.end()].map(usize::from);
            self.words.resize(self.words.len().max(last / 64 + 1), 0);
            for at in first / 64..=last / 64 {
                let (lowest, highest) = (first.saturating_sub(at * 64), (last - at * 64).min(63));
                self.words[at] |= u64::MAX << lowest & u64::MAX >> (63 - highest);
            }
        }
    }

    pub fn contains(&self, index: u16) -> bool {
        self.words.get(usize::from(index / 64)).is_some_and(|word| word >> (index % 64) & 1 == 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_just_the_indexes_of_its_ranges() {
        let (mut set, ranges) = (IndexSet::default(), [300..=300, 2..=63, 127..=257, 5..=9]);
        set.add(&ranges);
        for index in 0..1000 {
            assert_eq!(set.contains(index), ranges.iter().any(|range| range.contains(&index)));
        }
    }
}
