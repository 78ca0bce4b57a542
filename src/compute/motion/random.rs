//! Counter-based random numbers: each is a hash of a key and a position, so no state is shared
//! and every backend and thread count draws the same ones. Mirrors `shaders/common/random.wgsl`.

/// 2³² divided by the golden ratio. Its multiples spread consecutive positions over all 32 bits.
const GOLDEN_RATIO_BITS: u32 = 0x9e37_79b9;
/// A uniform number is made of a word's top 23 bits, which an `f32` holds exactly.
const TWO_TO_THE_23: f32 = 8_388_608.0;

/// The PCG hash of Jarzynski and Olano (2020).
fn hash(input: u32) -> u32 {
    let state = input.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
    let word = (state >> ((state >> 28) + 4) ^ state).wrapping_mul(277_803_737);
    word >> 22 ^ word
}

/// An endless table of random numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CounterRng(u32);

impl CounterRng {
    pub fn new(key: u32, stream: u32) -> Self {
        Self(key).fork(stream)
    }

    /// An unrelated table.
    pub fn fork(self, stream: u32) -> Self {
        Self(hash(self.0 ^ hash(stream)))
    }

    pub fn word(self, at: u32) -> u32 {
        hash(self.0.wrapping_add(at.wrapping_mul(GOLDEN_RATIO_BITS)))
    }

    /// Between 0 and 1, and never either.
    pub fn uniform(self, at: u32) -> f32 {
        ((self.word(at) >> 9) as f32 + 0.5) / TWO_TO_THE_23
    }

    /// Nearly a standard normal, and never 0: the sum of four uniform bytes, which is the same on all hardware.
    pub fn normal(self, at: u32) -> f32 {
        let sum: u32 = self.word(at).to_le_bytes().into_iter().map(u32::from).sum();
        // The sum has mean 510 and standard deviation 147.8. The extra 0.25 keeps the result from being 0.
        (sum as f32 - 510.25) / 147.8
    }
}
