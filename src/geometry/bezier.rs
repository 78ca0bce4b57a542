//! Cubic Bézier curves with any number of axes.

use std::ops::Range;

/// A curve whose parameter runs from 0 to 1. It lies within the convex hull of its control points.
#[derive(Clone, Debug)]
pub(crate) struct Bezier {
    pub points: [Vec<f64>; 4],
}

impl Bezier {
    /// The cubic that has these `positions` and `velocities` at its two ends, and takes `duration`.
    pub fn hermite(positions: [&[f64]; 2], velocities: [&[f64]; 2], duration: f64) -> Self {
        let inner =
            |end: usize, time: f64| positions[end].iter().zip(velocities[end]).map(|(q, v)| q + v * time).collect();
        Self {
            points: [positions[0].to_vec(), inner(0, duration / 3.0), inner(1, -duration / 3.0), positions[1].to_vec()],
        }
    }

    /// The curve of some of the axes alone.
    pub fn of_axes(&self, axes: Range<usize>) -> Self {
        Self { points: self.points.each_ref().map(|point| point[axes.clone()].to_vec()) }
    }

    fn controls(&self, axis: usize) -> [f64; 4] {
        self.points.each_ref().map(|point| point[axis])
    }

    fn axes(&self) -> Range<usize> {
        0..self.points[0].len()
    }

    /// One axis at `t`. It is exact at both ends, and for an axis that does not move.
    fn value(&self, axis: usize, t: f64) -> f64 {
        let [a, b, c, d] = self.controls(axis);
        if t == 1.0 { d } else { a + t * (3.0 * (1.0 - t) * ((1.0 - t) * (b - a) + t * (c - a)) + t * t * (d - a)) }
    }

    pub fn at(&self, t: f64) -> Vec<f64> {
        self.axes().map(|axis| self.value(axis, t)).collect()
    }

    /// The least and the greatest value of one axis.
    pub fn range(&self, axis: usize) -> [f64; 2] {
        let [p0, p1, p2, p3] = self.controls(axis);
        // The derivative is 3 (a t² + 2 b t + c). This form of its roots holds when a is 0 too.
        let [a, b, c] = [p3 - p0 + 3.0 * (p1 - p2), p0 - 2.0 * p1 + p2, p1 - p0];
        let larger = -b - (b * b - a * c).max(0.0).sqrt().copysign(b);
        let turning_points = [larger / a, c / larger].into_iter().filter(|t| (0.0..1.0).contains(t));
        let values = turning_points.map(|t| self.value(axis, t)).chain([p3]);
        values.fold([p0; 2], |[low, high], value| [low.min(value), high.max(value)])
    }

    /// Upper bounds on the lengths of the first, second and third derivative of some `axes`.
    pub fn derivative_bounds(&self, axes: Range<usize>) -> [f64; 3] {
        let mut squares = [0.0; 3];
        for [a, b, c, d] in axes.map(|axis| self.controls(axis)) {
            let first = (b - a).abs().max((c - b).abs()).max((d - c).abs());
            let second = (a - 2.0 * b + c).abs().max((b - 2.0 * c + d).abs());
            let third = d - a + 3.0 * (b - c);
            for (sum, bound) in squares.iter_mut().zip([3.0 * first, 6.0 * second, 6.0 * third]) {
                *sum += bound * bound;
            }
        }
        squares.map(f64::sqrt)
    }

    /// An upper bound on how far the curve gets from its chord, as a sum over the axes with these `weights`.
    pub fn stray(&self, weights: &[f64]) -> f64 {
        let [from, first, second, to] = &self.points;
        let along = |q: &[f64]| self.axes().map(|axis| (q[axis] - from[axis]) * (to[axis] - from[axis])).sum::<f64>();
        let distance = |q: &[f64]| {
            let t = (along(q) / along(to).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            let off = |axis: usize| q[axis] - from[axis] - t * (to[axis] - from[axis]);
            self.axes().map(|axis| weights[axis] * off(axis).abs()).sum::<f64>()
        };
        distance(first).max(distance(second))
    }

    /// How many even chords keep within `error` of the curve at every instant, as a sum over the axes with these
    /// `weights`.
    pub fn chords_within(&self, weights: &[f64], error: f64) -> u32 {
        let acceleration: f64 = self.axes().map(|axis| weights[axis] * self.derivative_bounds(axis..axis + 1)[1]).sum();
        // A chord over a parameter interval h deviates from the curve by at most h²/8 times the second derivative's
        // bound.
        ((acceleration / 8.0 / error).sqrt().ceil() as u32).max(1)
    }

    /// The two halves, by de Casteljau's construction.
    pub fn halves(&self) -> [Self; 2] {
        let middle = |a: &[f64], b: &[f64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a.midpoint(*b)));
        let [from, .., to] = &self.points;
        let [a, b, c] = [0, 1, 2].map(|at| middle(&self.points[at], &self.points[at + 1]));
        let [d, e] = [middle(&a, &b), middle(&b, &c)];
        let half = middle(&d, &e);
        [Self { points: [from.clone(), a, d, half.clone()] }, Self { points: [half, e, c, to.clone()] }]
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_range_is_that_of_dense_samples_also_for_lines_and_parabolas() {
        let mut random = rand::rngs::SmallRng::seed_from_u64(1);
        for _ in 0..2000 {
            let curve = Bezier { points: [(); 4].map(|()| vec![f64::from(random.random_range(-3..=3))]) };
            let samples = Vec::from_iter((0..=1000).map(|step| curve.value(0, f64::from(step) / 1000.0)));
            let [low, high] = curve.range(0);
            let sampled = [f64::min, f64::max].map(|pick| samples.iter().copied().reduce(pick).unwrap());
            assert!((0.0..1e-4).contains(&(sampled[0] - low + 1e-12)), "{curve:?}");
            assert!((0.0..1e-4).contains(&(high - sampled[1] + 1e-12)), "{curve:?}");
        }
    }
}
