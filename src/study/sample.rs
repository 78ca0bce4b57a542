//! Estimates, with their 95 % intervals, from any number of values in bounded memory.

use std::collections::BTreeMap;

use ordered_float::OrderedFloat;
use serde::Serialize;

use crate::base::intervals::NORMAL_QUANTILE;

/// A [`Sample`] rounds its values until no more than this many differ.
const MAX_DISTINCT: usize = 1 << 13;

/// A running mean and variance, by Welford's method.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mean {
    count: u64,
    mean: f64,
    squares: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct MeanEstimate {
    pub count: u64,
    pub mean: f64,
    /// By Student's t. One value has none.
    pub interval: Option<[f64; 2]>,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        self.count += 1;
        let from_before = value - self.mean;
        self.mean += from_before / self.count as f64;
        self.squares += from_before * (value - self.mean);
    }

    pub fn estimate(&self) -> Option<MeanEstimate> {
        let Self { count, mean, squares } = *self;
        let interval = (count > 1).then(|| {
            let half = student_quantile(count - 1) * (squares / (count - 1) as f64 / count as f64).sqrt();
            [mean - half, mean + half]
        });
        (count > 0).then_some(MeanEstimate { count, mean, interval })
    }
}

/// The 97.5th percentile of Student's t distribution: from a table, and then by the Cornish-Fisher expansion.
fn student_quantile(degrees: u64) -> f64 {
    const TABLE: [f64; 6] = [12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469];
    let z = NORMAL_QUANTILE;
    let n = degrees as f64;
    let terms = [
        (z.powi(3) + z) / 4.0,
        (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / 96.0,
        (3.0 * z.powi(7) + 19.0 * z.powi(5) + 17.0 * z.powi(3) - 15.0 * z) / 384.0,
    ];
    TABLE.get(degrees as usize - 1).copied().unwrap_or(z + (terms[0] + (terms[1] + terms[2] / n) / n) / n)
}

/// Values for their order statistics. Those are exact unless there are very many different values.
#[derive(Clone, Debug, Default)]
pub(super) struct Sample {
    counts: BTreeMap<OrderedFloat<f64>, u64>,
    /// How many low bits of each value are rounded away.
    dropped_bits: u32,
    mean: Mean,
    worst: Option<f64>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct SampleEstimate {
    pub median: f64,
    /// Between two order statistics, so it holds for any distribution. Fewer than six values have none.
    pub median_interval: Option<[f64; 2]>,
    /// The least value that 95 % of the values do not exceed.
    pub p95: f64,
    pub mean: f64,
    pub mean_interval: Option<[f64; 2]>,
    pub worst: f64,
}

impl Sample {
    pub fn add(&mut self, value: f64) {
        self.mean.add(value);
        self.worst = Some(self.worst.map_or(value, |worst| worst.max(value)));
        *self.counts.entry(self.rounded(value)).or_default() += 1;
        while self.counts.len() > MAX_DISTINCT {
            self.dropped_bits += 1;
            for (value, count) in std::mem::take(&mut self.counts) {
                *self.counts.entry(self.rounded(value.0)).or_default() += count;
            }
        }
    }

    /// The middle of the range of numbers that differ from `value` only in the dropped bits.
    fn rounded(&self, value: f64) -> OrderedFloat<f64> {
        let unit = 1u64 << self.dropped_bits;
        f64::from_bits(value.to_bits() / unit * unit + unit / 2).into()
    }

    /// Each different value in rising order, with the number of values that do not exceed it.
    pub fn cumulative(&self) -> impl Iterator<Item = (f64, u64)> {
        self.counts.iter().scan(0, |total, (value, count)| {
            *total += count;
            Some((value.0, *total))
        })
    }

    pub fn estimate(&self) -> Option<SampleEstimate> {
        let MeanEstimate { count, mean, interval } = self.mean.estimate()?;
        let ranked =
            |rank: u64| self.cumulative().find(|&(_, total)| total >= rank).map_or(f64::NAN, |(value, _)| value);
        Some(SampleEstimate {
            median: ranked(count.div_ceil(2)).midpoint(ranked(count / 2 + 1)),
            median_interval: lower_rank_of_median(count).map(|rank| [ranked(rank), ranked(count + 1 - rank)]),
            p95: ranked((95 * count).div_ceil(100)),
            mean,
            mean_interval: interval,
            worst: self.worst?,
        })
    }
}

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut sample = Self::default();
        values.into_iter().for_each(|value| sample.add(value));
        sample
    }
}

/// The greatest rank, from 1, at which one of `count` values exceeds the median with a probability of at most 2.5 %.
fn lower_rank_of_median(count: u64) -> Option<u64> {
    const TAIL: f64 = 0.025;
    // The number of values below the median is binomial. Its terms underflow unless they are kept as logarithms.
    let mut log_term = -(count as f64) * std::f64::consts::LN_2;
    let mut tail = 0.0;
    let is_in_tail = |&below: &u64| {
        tail += log_term.exp();
        log_term += ((count - below) as f64 / (below + 1) as f64).ln();
        tail <= TAIL
    };
    (0..count).take_while(is_in_tail).last().map(|below| below + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn estimate(values: impl Iterator<Item = f64>) -> SampleEstimate {
        let sample = Sample::from_iter(values);
        assert!(sample.counts.len() <= MAX_DISTINCT);
        sample.estimate().unwrap()
    }

    #[test]
    fn intervals_match_the_published_tables() {
        for (degrees, published) in [(1, 12.706), (7, 2.365), (10, 2.228), (30, 2.042), (120, 1.980)] {
            assert!((student_quantile(degrees) - published).abs() < 2e-3, "{degrees}");
        }
        assert_eq!([5, 6, 10, 20, 100].map(lower_rank_of_median), [None, Some(1), Some(2), Some(6), Some(40)]);
        let found = estimate((1..=100).rev().map(f64::from));
        assert_eq!((found.median, found.median_interval, found.p95), (50.5, Some([40.0, 61.0]), 95.0));
        let [low, high] = found.mean_interval.unwrap();
        assert!((low - 44.7435).abs() < 1e-3 && (high - 56.2565).abs() < 1e-3);
    }

    #[test]
    fn very_many_values_keep_three_digits() {
        let found = estimate((1..=200_000).map(|k| f64::from(k * 7919 % 200_000 + 1) / 100.0));
        assert!((found.median / 1000.0 - 1.0).abs() < 1e-3 && (found.p95 / 1900.0 - 1.0).abs() < 1e-3, "{found:?}");
        assert_eq!(found.worst, 2000.0);
    }
}
