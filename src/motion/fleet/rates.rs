//! A motion's rates in the terms in which they are limited, and its state between two points.
//!
//! A car or a differential drive has its speed along its heading in place of the rate of x, and 0 in place of that of y.
//! Its lateral acceleration and its steering rate can only fall when it is slowed.

use crate::geometry::in_heading_frame;
use crate::model::System;
use crate::motion::point::TrajectoryPoint;

pub(super) struct Rates {
    /// The limit on the change of each rate.
    pub limits: Vec<f64>,
    /// For each interval between two points, one for each degree of freedom.
    ramps: Vec<Ramp>,
}

/// A rate and its derivative, at the two ends of an interval. The derivative is linear in between.
#[derive(Clone, Copy)]
pub(super) struct Ramp {
    pub velocities: [f64; 2],
    pub accelerations: [f64; 2],
}

/// The index of x for each car and differential drive.
fn drives<'a>(system: &'a System) -> impl Iterator<Item = usize> + 'a {
    system.robots.iter().zip(&system.spans).filter(|(robot, _)| robot.as_car().is_some()).map(|(_, span)| span.start)
}

/// Rates along the world's axes, as the robots at `q` have them along their headings.
fn along_headings(system: &System, q: &[f64], rates: &[f64]) -> Vec<f64> {
    let mut rates = rates.to_vec();
    for x in drives(system) {
        let [along, _] = in_heading_frame(q[x + 2], [rates[x], rates[x + 1]]);
        (rates[x], rates[x + 1]) = (along, 0.0);
    }
    rates
}

impl Rates {
    pub fn new(system: &System, points: &[TrajectoryPoint], limits: Vec<f64>) -> Self {
        let mut ramps = Vec::new();
        for (index, ends) in points.windows(2).enumerate() {
            let [from, to] = [&ends[0], &ends[1]].map(|end| along_headings(system, &end.positions, &end.velocities));
            let accelerations = along_headings(system, &ends[0].positions, &ends[0].accelerations);
            ramps.extend((0..from.len()).map(|dof| {
                let mean = (to[dof] - from[dof]) / (ends[1].time - ends[0].time);
                // Where there are wheels, the start's acceleration does not last into the motion.
                let first = if index == 0 && system.has_car() { mean } else { accelerations[dof] };
                Ramp { velocities: [from[dof], to[dof]], accelerations: [first, 2.0 * mean - first] }
            }));
        }
        Self { limits, ramps }
    }

    /// The ramps of the interval after a point.
    pub fn after(&self, point: usize) -> &[Ramp] {
        &self.ramps[point * self.limits.len()..][..self.limits.len()]
    }

    /// The state `elapsed` nominal seconds after one of the `points`, if nominal time passes at the rate `pace`, which
    /// grows by `change` per second. Its time is 0.
    pub fn state(
        &self,
        system: &System,
        points: &[TrajectoryPoint],
        point: usize,
        [elapsed, pace, change]: [f64; 3],
    ) -> TrajectoryPoint {
        let (from, to) = (&points[point], &points[point + 1]);
        let duration = to.time - from.time;
        let share = (elapsed / duration).clamp(0.0, 1.0);
        let ramps = self.after(point);
        let mut state = TrajectoryPoint::at_rest(0.0, from.curve_to(to).at(share));
        for (dof, Ramp { velocities, accelerations: [first, last] }) in ramps.iter().enumerate() {
            let acceleration = first + share * (last - first);
            let velocity = velocities[0] + share * duration * first.midpoint(acceleration);
            state.velocities[dof] = velocity * pace;
            // A drive's turn acceleration is not quite linear, so a ramp may end a little beyond the limit.
            let limit = self.limits[dof].max(first.abs());
            state.accelerations[dof] = (acceleration * pace * pace + velocity * change).clamp(-limit, limit);
        }
        for x in drives(system) {
            let (sin, cos) = state.positions[x + 2].sin_cos();
            let (speed, along) = (state.velocities[x], state.accelerations[x]);
            let inwards = speed * state.velocities[x + 2];
            state.velocities[x..x + 2].copy_from_slice(&[speed * cos, speed * sin]);
            state.accelerations[x..x + 2].copy_from_slice(&[along * cos - inwards * sin, along * sin + inwards * cos]);
        }
        state
    }
}
