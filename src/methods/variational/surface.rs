//! The grid on a submanifold around a path, which the `cheapest` kernel searches (section 4.2).

use crate::compute::motion::SurfaceRecord;

/// The minimum length of a move. A positive cost keeps shortest paths free of cycles.
const MIN_MOVE_LENGTH: f32 = 1e-3;

/// Stations along a path, and at each a grid of up to three axes.
pub(super) struct Surface {
    pub stations: Vec<Vec<f64>>,
    pub axes: Axes,
}

pub(super) enum Axes {
    /// A ruled surface: for each axis one step at each station, which is taken up to `reach` times either way.
    Ruled { steps: Vec<Vec<Vec<f64>>>, reach: usize },
    /// Each axis is a group of degrees of freedom, which may take their values from any station. A path through this
    /// grid can make one body wait or go back while others go on, and so reorders a task.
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

    /// The grid's shape as the kernel reads it. The caller fills in the collision parameters.
    pub fn record(&self) -> SurfaceRecord {
        debug_assert!(self.width() <= SurfaceRecord::MAX_WIDTH);
        SurfaceRecord {
            stations: self.stations.len() as u32,
            axes: self.directions() as u32,
            side: self.side() as u32,
            origin: self.on_path(0) as u32,
            drift: (self.on_path(1) - self.on_path(0) - self.width()) as u32,
            ..bytemuck::Zeroable::zeroed()
        }
    }

    /// The `length` of each kind of move, in the order of [`SurfaceSearch::lengths`].
    ///
    /// [`SurfaceSearch::lengths`]: crate::compute::motion::SurfaceSearch::lengths
    pub fn lengths(&self, length: impl Fn(&[f64], &[f64]) -> f32) -> Vec<f32> {
        let width = self.width();
        let [mut here, mut there] = [(); 2].map(|()| self.stations[0].clone());
        let mut lengths = Vec::new();
        let mut add = |from: usize, to: usize| {
            self.place(from, &mut here);
            self.place(to, &mut there);
            lengths.push(length(&here, &there).max(MIN_MOVE_LENGTH));
        };
        for station in 0..self.stations.len() {
            let to = self.on_path(station);
            // No move leads to the first station, whose two lengths are never read.
            add(to.saturating_sub(width), to);
            add(self.on_path(station.saturating_sub(1)), to);
            let first = station * width;
            for stride in (0..self.directions()).map(|axis| self.side().pow(axis as u32)) {
                (1..self.side()).for_each(|count| add(first + (count - 1) * stride, first + count * stride));
            }
        }
        lengths
    }
}
