//! The grid on a submanifold around a path, and its cheapest path by dynamic programming (section 4.2).

/// Stations along a path, and at each a grid of up to three axes.
pub(super) struct Surface {
    pub stations: Vec<Vec<f64>>,
    pub axes: Axes,
}

pub(super) enum Axes {
    /// A ruled surface: for each axis one step at each station, which is taken up to `reach` times either way.
    Ruled { steps: Vec<Vec<Vec<f64>>>, reach: usize },
    /// For each axis some values of a configuration, which may be as at any station. A path through this grid
    /// can make one body wait or go back while others go on, and so reorders a task.
    Timing(Vec<Vec<usize>>),
}

impl Surface {
    fn side(&self) -> usize {
        match self.axes {
            Axes::Ruled { reach, .. } => 2 * reach + 1,
            Axes::Timing(_) => self.stations.len(),
        }
    }

    fn directions(&self) -> usize {
        match &self.axes {
            Axes::Ruled { steps, .. } => steps.len(),
            Axes::Timing(groups) => groups.len(),
        }
    }

    /// Points at each station.
    pub fn width(&self) -> usize {
        self.side().pow(self.directions() as u32)
    }

    /// The point of a station that lies on the path.
    pub fn on_path(&self, station: usize) -> usize {
        station * self.width()
            + match self.axes {
                Axes::Ruled { .. } => self.width() / 2,
                Axes::Timing(_) => station * ((self.width() - 1) / (self.side() - 1)),
            }
    }

    /// Overwrites `q` with the configuration of a point.
    pub fn place(&self, point: usize, q: &mut [f64]) {
        let station = point / self.width();
        q.copy_from_slice(&self.stations[station]);
        for axis in 0..self.directions() {
            let count = point / self.side().pow(axis as u32) % self.side();
            match &self.axes {
                Axes::Ruled { steps, reach } => {
                    let times = count as f64 - *reach as f64;
                    q.iter_mut().zip(&steps[axis][station]).for_each(|(value, step)| *value += times * step);
                }
                Axes::Timing(groups) => groups[axis].iter().for_each(|&dof| q[dof] = self.stations[count][dof]),
            }
        }
    }

    /// The points of the cheapest path between the ends of the old one. A move costs its `length` times the mean of
    /// the `rates` at its ends.
    pub fn cheapest(&self, rates: &[f32], length: impl Fn(&[f64], &[f64]) -> f32) -> Vec<usize> {
        let width = self.width();
        let side = self.side();
        let [mut here, mut there] = [(); 2].map(|()| self.stations[0].clone());
        let mut between = |from: usize, to: usize| {
            self.place(from, &mut here);
            self.place(to, &mut there);
            length(&here, &there).max(1e-3)
        };
        let mut best: Vec<(f32, usize)> = vec![(f32::INFINITY, usize::MAX); rates.len()];
        best[self.on_path(0)].0 = 0.0;
        let mut relax = |from: usize, to: usize, length: f32| {
            let cost = best[from].0 + length * (rates[from] + rates[to]) / 2.0;
            if cost < best[to].0 {
                best[to] = (cost, from);
            }
        };
        let strides = Vec::from_iter((0..self.directions()).map(|axis| side.pow(axis as u32)));
        for station in 0..self.stations.len() {
            let first = station * width;
            let mut lengths = |stride: usize| {
                Vec::from_iter((1..side).map(|count| between(first + (count - 1) * stride, first + count * stride)))
            };
            let across = Vec::from_iter(strides.iter().map(|&stride| lengths(stride)));
            // The length of the move from a point to the next along an axis, if there is a next.
            let onwards = |point: usize, axis: usize| across[axis].get(point / strides[axis] % side).copied();
            let points = first..first + width;
            if station > 0 {
                let along = between(self.on_path(station) - width, self.on_path(station));
                let diagonal = between(self.on_path(station - 1), self.on_path(station));
                for point in points.clone() {
                    relax(point - width, point, along);
                    for (axis, &stride) in strides.iter().enumerate() {
                        let Some(across) = onwards(point, axis) else { continue };
                        relax(point - width, point + stride, along.hypot(across));
                        relax(point + stride - width, point, along.hypot(across));
                    }
                }
                relax(self.on_path(station - 1), self.on_path(station), diagonal);
            }
            for axis in (0..strides.len()).chain(0..strides.len() - 1) {
                let moves = || points.clone().filter_map(|point| Some((point, onwards(point, axis)?)));
                moves().for_each(|(point, length)| relax(point, point + strides[axis], length));
                moves().rev().for_each(|(point, length)| relax(point + strides[axis], point, length));
            }
            // Two axes at once, as when a robot carries an object while the rest waits.
            if let (Axes::Timing(_), &[one, other]) = (&self.axes, &strides[..]) {
                let both = |point: usize| Some((point, onwards(point, 0)?.hypot(onwards(point, 1)?)));
                points.clone().filter_map(both).for_each(|(point, length)| relax(point, point + one + other, length));
                let moves = || points.clone().filter_map(|point| Some((point, onwards(point, 0)?)));
                moves().for_each(|(point, length)| relax(point, point + one, length));
                moves().rev().for_each(|(point, length)| relax(point + one, point, length));
            }
        }
        let back = |&point: &usize| Some(best[point].1).filter(|&before| before != usize::MAX);
        let mut path = Vec::from_iter(std::iter::successors(Some(self.on_path(self.stations.len() - 1)), back));
        path.reverse();
        path
    }
}
