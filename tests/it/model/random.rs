//! Draws from proptest's seeded random number generator.

use proptest::prelude::RngExt;
use proptest::test_runner::TestRng;

pub struct Random(pub TestRng);

impl Random {
    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// Picks each item in proportion to its weight.
    pub fn weighted<T: Copy>(&mut self, items: &[(T, usize)]) -> T {
        let repeated = items.iter().flat_map(|&(item, weight)| std::iter::repeat_n(item, weight));
        self.pick(&repeated.collect::<Vec<_>>())
    }
}
