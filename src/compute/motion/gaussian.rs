//! Standard normal numbers that every backend draws alike, with tails that are true out to six deviations. Mirrors
//! `gaussian` in `shaders/risk.wgsl`.

use std::sync::LazyLock;

use super::CounterRng;

/// No draw is larger than this.
pub(crate) const MAX_GAUSSIAN: f64 = 6.3;
/// The table has two to this power entries for each halving of the tail's probability.
const BIN_BITS: u32 = 5;
/// The bits of a word that place it between two entries.
const FRACTION_BITS: u32 = 16;
const NEWTON_STEPS: usize = 6;

/// Entry `32 e + j` is the number that is exceeded with a probability of `(1 + j / 32) 2^(e - 32)`.
pub(crate) static QUANTILES: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let bins = 1 << BIN_BITS;
    let mut z = 0.0;
    // Each entry is found from its neighbour, beginning with the median.
    let entries = (0..=31 * bins).rev().map(|entry: i32| {
        let tail = (1.0 + f64::from(entry % bins) / f64::from(bins)) * 2f64.powi(entry / bins - 32);
        (0..NEWTON_STEPS).for_each(|_| z += (upper_tail(z) - tail) / density(z));
        z as f32
    });
    Vec::from_iter(entries).into_iter().rev().collect()
});

fn density(z: f64) -> f64 {
    (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt()
}

/// The probability that a standard normal number exceeds `z`, by the series whose terms are all positive.
fn upper_tail(z: f64) -> f64 {
    let terms = (1..).scan(z, |term, n| Some(std::mem::replace(term, *term * z * z / f64::from(2 * n + 1))));
    0.5 - density(z) * terms.take_while(|term| term.abs() > f64::EPSILON).sum::<f64>()
}

impl CounterRng {
    /// The word's top bit is the sign, and the rest is the probability of a larger magnitude.
    pub fn gaussian(self, at: u32) -> f32 {
        let word = self.word(at);
        let tail = word & (u32::MAX >> 1) | 1;
        let octave = tail.ilog2();
        let mantissa = tail << (31 - octave) << 1;
        let entry = (octave << BIN_BITS | mantissa >> (32 - BIN_BITS)) as usize;
        let fraction = (mantissa << BIN_BITS >> (32 - FRACTION_BITS)) as f32 / (1 << FRACTION_BITS) as f32;
        let [from, to] = [QUANTILES[entry], QUANTILES[entry + 1]];
        f32::from_bits((from + (to - from) * fraction).to_bits() ^ word & 1 << 31)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_and_tails_match_the_published_tables() {
        // Tails of 1/4, 1/64 and 2^-32.
        for (entry, published) in [(30 * 32, 0.674_490), (26 * 32, 2.153_875), (0, 6.230_26)] {
            assert!((QUANTILES[entry] - published).abs() < 1e-4, "{}", QUANTILES[entry]);
        }
        let draws = Vec::from_iter((0..2_000_000).map(|stream| CounterRng::new(1, stream).gaussian(3)));
        for (z, published) in [(0.0, 0.5), (1.0, 0.158_655), (2.0, 0.022_750), (3.5, 0.000_232_6)] {
            for sign in [-1.0, 1.0] {
                let expected: f64 = published * draws.len() as f64;
                let found = draws.iter().filter(|&&draw| sign * draw > z).count() as f64;
                assert!((found - expected).abs() < 4.0 * expected.sqrt(), "{z}: {found}");
            }
        }
    }
}
