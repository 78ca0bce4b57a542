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

/// A control point that is this near a motion at rest differs from it by rounding alone.
const ROUNDING: f64 = 1e-10;
/// A point that is this near the end, in position and in its change over a period, is the end.
const AT_THE_END: f64 = 1e-9;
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

    /// The length of a plain moving average that smooths as much as the curve does, in seconds.
    pub fn averaging_time(self) -> f64 {
        self.period * (self.window.pow(2) as f64 + 3.0).sqrt()
    }

    /// A motion of constant acceleration before time 0 that makes the curve begin in `state`.
    pub fn history(self, state: &TrajectoryPoint) -> Vec<Phase> {
        let variance = self.averaging_time().powi(2) / 12.0;
        let positions = state.positions.iter().zip(&state.accelerations).map(|(q, a)| q - a * variance / 2.0).collect();
        vec![Phase::new(-self.delay(), [positions, state.velocities.clone(), state.accelerations.clone()])]
    }

    /// Like [`history`](Self::history), for a motion whose acceleration stepped from `before` to `after` times that of
    /// `state`. The number 1 lies between the two.
    ///
    /// The state of a curve does not tell whether its acceleration is rising or falling, and each needs its own history.
    pub fn history_with_step(self, state: &TrajectoryPoint, [before, after]: [f64; 2]) -> Vec<Phase> {
        let step_time = -self.time_with_weight((1.0 - before) / (after - before));
        // The motion of one value whose acceleration in `state` is 1, and the curve's position and velocity for it.
        let unit = |time: f64| (time - step_time).powi(2) / 2.0 * if time < step_time { before } else { after };
        let control = |newest: usize| {
            (newest..newest + self.window).map(|age| unit(-(age as f64) * self.period)).sum::<f64>()
                / self.window as f64
        };
        let [next, current, previous] = [0, 1, 2].map(control);
        let position = (previous + 4.0 * current + next) / 6.0;
        let velocity = (next - previous) / (2.0 * self.period);

        let scaled = |factor: f64| Vec::from_iter(state.accelerations.iter().map(|a| a * factor));
        let velocities = Vec::from_iter(state.velocities.iter().zip(scaled(velocity)).map(|(v, own)| v - own));
        let positions = state.positions.iter().zip(scaled(position)).zip(&velocities);
        let positions = Vec::from_iter(positions.map(|((q, own), v)| q - own + v * (step_time + self.delay())));
        [before, after]
            .map(|factor| Phase::new(step_time, [positions.clone(), velocities.clone(), scaled(factor)]))
            .into()
    }

    /// The curve's acceleration is a weighted mean of the motion's, with weights that form a trapezoid in time. This is
    /// how far back in time a `share` of that weight reaches.
    fn time_with_weight(self, share: f64) -> f64 {
        let window = self.window as f64;
        let periods = if share * window < 0.5 {
            (2.0 * share * window).sqrt()
        } else if (1.0 - share) * window < 0.5 {
            window + 1.0 - (2.0 * (1.0 - share) * window).sqrt()
        } else {
            share * window + 0.5
        };
        periods * self.period
    }

    /// The curve's state at each period from 0 until it is at rest, or until the time `until`. `history` is the motion
    /// before 0. `phases` begin at 0, and the last is rest.
    pub fn points(
        self,
        [history, phases]: [&[Phase]; 2],
        until: f64,
        deadline: &Deadline,
    ) -> Result<Vec<TrajectoryPoint>> {
        let Self { period, window } = self;
        let end = phases[phases.len() - 1].time;
        let steps = ((end / period).ceil() + window as f64 + 1.0).min((until / period).ceil());
        let dofs = history[0].dofs();
        ensure_few_enough(steps + window as f64, dofs)?;
        let count = steps as usize + window + 2;
        let mut samples = Vec::with_capacity(count * dofs);
        let mut all = history.iter().chain(phases).peekable();
        let mut phase = &history[0];
        for number in 0..count {
            deadline.check_every(CLOCK_PERIOD, number)?;
            let time = (number as f64 - window as f64 - 1.0) * period;
            while let Some(next) = all.next_if(|next| next.time <= time) {
                phase = next;
            }
            samples.extend(phase.positions_at(time));
        }
        let sample = |at: usize, dof: usize| samples[at * dofs + dof];
        // The differences of neighbouring control points, and those points.
        let change = |at: usize, dof: usize| (sample(at + window, dof) - sample(at, dof)) / window as f64;
        let mut control =
            Vec::from_iter((0..dofs).map(|dof| (1..=window).map(|at| sample(at, dof)).sum::<f64>() / window as f64));
        let mut points = Vec::with_capacity(steps as usize + 1);
        for at in 0..=steps as usize {
            deadline.check_every(CLOCK_PERIOD, at)?;
            let mut point = TrajectoryPoint::at_rest(at as f64 * period, vec![0.0; dofs]);
            for (dof, control) in control.iter_mut().enumerate() {
                let [before, after] = [change(at, dof), change(at + 1, dof)];
                // At rest it is exactly where the motion is.
                if before == 0.0 && after == 0.0 && (*control - sample(at, dof)).abs() < ROUNDING {
                    *control = sample(at, dof);
                }
                point.positions[dof] = *control + (after - before) / 6.0;
                point.velocities[dof] = (before + after) / (2.0 * period);
                point.accelerations[dof] = (after - before) / (period * period);
                *control += after;
            }
            points.push(point);
        }
        // A loop that replans until little of its trajectory is left must not find the same idle points at every tick.
        while let [_, .., previous, last] = &points[..]
            && previous.time >= end
            && is_same_rest(previous, last, period)
        {
            let time = previous.time;
            let index = points.len() - 2;
            points.swap_remove(index);
            points[index].time = time;
        }
        Ok(points)
    }
}

fn is_same_rest(point: &TrajectoryPoint, end: &TrajectoryPoint, period: f64) -> bool {
    let is_still = |dof: usize| {
        let off = point.positions[dof] - end.positions[dof];
        let changes = [off, point.velocities[dof] * period, point.accelerations[dof] * period * period];
        changes.iter().all(|change| change.abs() < AT_THE_END)
    };
    (0..end.positions.len()).all(is_still)
}
