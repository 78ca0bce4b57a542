//! The grid on a ruled submanifold around a path, and its cheapest path by dynamic programming (section 4.2).

/// Stations along a path, and at each the same number of steps either way along up to three directions.
pub(super) struct Surface {
    /// For each station, its configuration and one step along each direction.
    pub stations: Vec<(Vec<f64>, Vec<Vec<f64>>)>,
    /// Steps each way.
    pub reach: usize,
}

impl Surface {
    fn side(&self) -> usize {
        2 * self.reach + 1
    }

    fn directions(&self) -> usize {
        self.stations[0].1.len()
    }

    /// Points at each station. The middle one is on the path.
    pub fn width(&self) -> usize {
        self.side().pow(self.directions() as u32)
    }

    /// Overwrites `q` with the configuration of a point.
    pub fn place(&self, point: usize, q: &mut [f64]) {
        let (centre, steps) = &self.stations[point / self.width()];
        q.copy_from_slice(centre);
        steps.iter().fold(point % self.width(), |rest, step| {
            let count = (rest % self.side()) as f64 - self.reach as f64;
            q.iter_mut().zip(step).for_each(|(value, step)| *value += count * step);
            rest / self.side()
        });
    }

    /// The points of the cheapest path from the middle of the first station to the middle of the last.
    /// A move costs its `length` times the mean of the `rates` at its ends.
    pub fn cheapest(&self, rates: &[f32], length: impl Fn(&[f64], &[f64]) -> f32) -> Vec<usize> {
        let width = self.width();
        let side = self.side();
        let zero = vec![0.0; self.stations[0].0.len()];
        let mut best: Vec<(f32, usize)> = vec![(f32::INFINITY, usize::MAX); rates.len()];
        best[width / 2].0 = 0.0;
        let mut relax = |from: usize, to: usize, length: f32| {
            let cost = best[from].0 + length * (rates[from] + rates[to]) / 2.0;
            if cost < best[to].0 {
                best[to] = (cost, from);
            }
        };
        for (number, (centre, steps)) in self.stations.iter().enumerate() {
            let along = number.checked_sub(1).map(|before| length(&self.stations[before].0, centre));
            let axes =
                || steps.iter().enumerate().map(|(axis, step)| (side.pow(axis as u32), length(&zero, step).max(1e-3)));
            let points = number * width..(number + 1) * width;
            let has_next = |point: usize, stride: usize| point % width / stride % side + 1 < side;
            if let Some(along) = along {
                points.clone().for_each(|point| relax(point - width, point, along));
                for (stride, across) in axes() {
                    for point in points.clone().filter(|&point| has_next(point, stride)) {
                        relax(point - width, point + stride, along.hypot(across));
                        relax(point + stride - width, point, along.hypot(across));
                    }
                }
            }
            for (stride, across) in axes().chain(axes().take(steps.len() - 1)) {
                points
                    .clone()
                    .filter(|&point| has_next(point, stride))
                    .for_each(|point| relax(point, point + stride, across));
                points
                    .clone()
                    .rev()
                    .filter(|&point| has_next(point, stride))
                    .for_each(|point| relax(point + stride, point, across));
            }
        }
        let back = |&point: &usize| Some(best[point].1).filter(|&before| before != usize::MAX);
        let mut path: Vec<usize> = std::iter::successors(Some(rates.len() - 1 - width / 2), back).collect();
        path.reverse();
        path
    }
}
