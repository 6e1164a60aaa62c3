//! SplitMix64, so that a seed means the same on every machine and with any dependencies.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.0;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((bits ^ (bits >> 31)) % end as u64) as usize
    }

    pub fn chance(&mut self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// Picks each item in proportion to the number beside it.
    pub fn weighted<T: Copy>(&mut self, items: &[(T, usize)]) -> T {
        let repeated = items.iter().flat_map(|&(item, weight)| std::iter::repeat_n(item, weight));
        self.pick(&repeated.collect::<Vec<_>>())
    }
}
