//! The last few periods of a motion, as the spline of least squared jerk from a moving start to rest.
//!
//! A filter's curve always lasts a whole window, so a loop that replans at every period would only ever get nearer to its
//! goal. The rest of a spline of least jerk is again one, and so such a loop ends.

use nalgebra::{Matrix3, Vector3};

use super::point::TrajectoryPoint;

/// The spline must come to rest at its goal within this, in position and in its change over a period.
const TOLERANCE: f64 = 1e-9;
/// It keeps the equations of fewer than three periods from being singular.
const DAMPING: f64 = 1e-13;

/// The spline from `start` to rest at `goal` in a number of `periods`, each `period` seconds long. None if they are too
/// few. It may break any limit.
pub(super) fn settled(start: &TrajectoryPoint, goal: &[f64], periods: usize, period: f64) -> Option<Vec<TrajectoryPoint>> {
    // Time is counted in periods, and a state is a position, a velocity and an acceleration.
    let coast = Matrix3::new(1.0, 1.0, 0.5, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0);
    let kick = Vector3::new(1.0 / 6.0, 0.5, 1.0);
    // What a unit of jerk in each period does to the final state, the last period first.
    let effects = Vec::from_iter(std::iter::successors(Some(kick), |effect| Some(coast * effect)).take(periods));
    let gramian: Matrix3<f64> = effects.iter().map(|effect| effect * effect.transpose()).sum();
    let damping = if periods < 3 { DAMPING } else { 0.0 };
    let solver = (gramian + Matrix3::identity() * damping).cholesky()?;

    let at_rest = |number: usize| TrajectoryPoint::at_rest(number as f64 * period, goal.to_vec());
    let mut points = Vec::from_iter((0..=periods).map(at_rest));
    points[0] = start.clone();
    for (dof, goal) in goal.iter().enumerate() {
        let rates = [start.velocities[dof] * period, start.accelerations[dof] * period * period];
        let mut state = Vector3::new(start.positions[dof] - goal, rates[0], rates[1]);
        let multipliers = solver.solve(&-(0..periods).fold(state, |state, _| coast * state));
        for (number, effect) in (1..).zip(effects.iter().rev()) {
            state = coast * state + kick * effect.dot(&multipliers);
            if number < periods {
                let point = &mut points[number];
                point.positions[dof] += state[0];
                (point.velocities[dof], point.accelerations[dof]) = (state[1] / period, state[2] / (period * period));
            }
        }
        if state.amax() > TOLERANCE {
            return None;
        }
    }
    Some(points)
}
