//! The curve that a controller follows: a uniform cubic B-spline, whose control points are moving averages of a motion.
//!
//! Averages keep every limit on speed and acceleration that the motion keeps, and averaging over a time T bounds the jerk
//! by twice the acceleration over T. Between two points the curve is a cubic, so the quintic that ROS 2's controller lays
//! through them is that very curve.

use super::point::TrajectoryPoint;
use super::speed_profile::ensure_few_enough;
use super::time_parameterization::Phase;
use crate::Result;
use crate::base::budget::Deadline;
use crate::verify::Route;

/// A control point that is this near a motion at rest differs from it by rounding alone.
const ROUNDING: f64 = 1e-10;
/// The clock is read once for this many points.
const CLOCK_PERIOD: usize = 1024;

/// Samples a `period` apart, averaged `window` at a time.
#[derive(Clone, Copy)]
pub(super) struct Filter {
    pub period: f64,
    pub window: usize,
}

impl Filter {
    /// How far the curve lags behind the motion.
    pub fn delay(self) -> f64 {
        self.period * (self.window as f64 + 1.0) / 2.0
    }

    /// How long the motion must rest for the curve to come to rest there too.
    pub fn span(self) -> f64 {
        self.period * (self.window as f64 + 3.0)
    }

    /// The motion before time 0 that makes the curve begin in `state`.
    pub fn history(self, state: &TrajectoryPoint) -> Phase {
        let variance = self.period.powi(2) * ((self.window.pow(2) as f64 - 1.0) / 12.0 + 1.0 / 3.0);
        let positions = state.positions.iter().zip(&state.accelerations).map(|(q, a)| q - a * variance / 2.0).collect();
        Phase::new(-self.delay(), [positions, state.velocities.clone(), state.accelerations.clone()])
    }

    /// The curve's state at each period from 0 until it is at rest. `phases` begin at 0, and the last is rest.
    pub fn points(self, history: &Phase, phases: &[Phase], deadline: &Deadline) -> Result<Vec<TrajectoryPoint>> {
        let Self { period, window } = self;
        let steps = (phases[phases.len() - 1].time / period).ceil() + window as f64 + 1.0;
        let dofs = history.at(0.0)[0].len();
        ensure_few_enough(steps + window as f64, dofs)?;
        let sample = |number: usize| {
            deadline.check_every(CLOCK_PERIOD, number)?;
            let time = (number as f64 - window as f64 - 1.0) * period;
            let begun = phases.partition_point(|phase| phase.time <= time);
            let [positions, _] = begun.checked_sub(1).map_or(history, |last| &phases[last]).at(time);
            Ok(positions)
        };
        let samples: Route = (0..steps as usize + window + 2).map(sample).collect::<Result<_>>()?;
        // The differences of neighbouring control points, and those points.
        let change = |at: usize, dof: usize| (samples[at + window][dof] - samples[at][dof]) / window as f64;
        let mut control = Vec::from_iter(
            (0..dofs).map(|dof| samples[1..=window].iter().map(|q| q[dof]).sum::<f64>() / window as f64),
        );
        let mut points = Vec::new();
        for (at, oldest) in samples.iter().enumerate().take(steps as usize + 1) {
            deadline.check_every(CLOCK_PERIOD, at)?;
            let mut point = TrajectoryPoint::at_rest(at as f64 * period, vec![0.0; dofs]);
            for (dof, control) in control.iter_mut().enumerate() {
                let [before, after] = [change(at, dof), change(at + 1, dof)];
                // At rest it is exactly where the motion is.
                if before == 0.0 && after == 0.0 && (*control - oldest[dof]).abs() < ROUNDING {
                    *control = oldest[dof];
                }
                point.positions[dof] = *control + (after - before) / 6.0;
                point.velocities[dof] = (before + after) / (2.0 * period);
                point.accelerations[dof] = (after - before) / (period * period);
                *control += after;
            }
            points.push(point);
        }
        Ok(points)
    }
}
