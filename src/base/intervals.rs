//! 95 % confidence intervals.

/// The 97.5th percentile of the standard normal distribution.
pub(crate) const NORMAL_QUANTILE: f64 = 1.959_964;

/// The 95 % Wilson score interval for a success rate.
pub(crate) fn wilson_interval(successes: usize, trials: usize) -> [f64; 2] {
    const Z: f64 = NORMAL_QUANTILE;
    let successes = successes as f64;
    let trials = trials as f64;
    let half = Z * (successes * (trials - successes) / trials.max(1.0) + Z * Z / 4.0).sqrt();
    [-half, half].map(|half| ((successes + Z * Z / 2.0 + half) / (trials + Z * Z)).clamp(0.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_match_the_examples_of_newcombe_1998() {
        for (successes, trials, published) in
            [(81, 263, [0.2553, 0.3662]), (0, 20, [0.0, 0.1611]), (1, 29, [0.0061, 0.1718])]
        {
            let found = wilson_interval(successes, trials);
            assert!(
                found.iter().zip(published).all(|(found, published)| (found - published).abs() < 1e-4),
                "{found:?}"
            );
        }
    }
}
