//! The curve that a controller follows: a uniform cubic B-spline, whose control points are moving averages of a motion.
//!
//! Averages keep every limit on speed and acceleration that the motion keeps, and averaging over a time T bounds the jerk
//! by twice the acceleration over T. Between two points the curve is a cubic, so the quintic that ROS 2's controller lays
//! through them is that very curve.

use super::speed_profile::ensure_few_enough;
use super::time_parameterization::Phase;
use crate::Result;
use crate::verify::{Route, Verifier};

/// A curve that strays less than this many metres from its chord is that chord.
const STRAIGHT: f64 = 1e-10;
/// How often a piece of the curve is halved for its proof.
const HALVINGS: u32 = 6;

/// Samples a `period` apart, averaged `window` at a time.
#[derive(Clone, Copy)]
pub(super) struct Filter {
    pub period: f64,
    pub window: usize,
}

/// Positions, velocities and accelerations.
pub(super) type State = [Vec<f64>; 3];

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
    pub fn history(self, [positions, velocities, accelerations]: State) -> Phase {
        let variance = self.period.powi(2) * ((self.window.pow(2) as f64 - 1.0) / 12.0 + 1.0 / 3.0);
        let positions = positions.iter().zip(&accelerations).map(|(q, a)| q - a * variance / 2.0).collect();
        Phase::new(-self.delay(), [positions, velocities, accelerations])
    }

    /// The curve's state at each period from 0 until it is at rest. `phases` begin at 0, and the last is rest.
    pub fn states(self, history: &Phase, phases: &[Phase]) -> Result<Vec<State>> {
        let Self { period, window } = self;
        let steps = (phases[phases.len() - 1].time / period).ceil() + window as f64 + 1.0;
        ensure_few_enough(steps)?;
        let sample = |number: usize| {
            let time = (number as f64 - window as f64 - 1.0) * period;
            let begun = phases.partition_point(|phase| phase.time <= time);
            let [positions, _] = begun.checked_sub(1).map_or(history, |last| &phases[last]).at(time);
            positions
        };
        let samples: Route = (0..steps as usize + window + 2).map(sample).collect();
        let dofs = samples[0].len();
        // The differences of neighbouring control points, and those points.
        let change = |at: usize, dof: usize| (samples[at + window][dof] - samples[at][dof]) / window as f64;
        let mut control = Vec::from_iter(
            (0..dofs).map(|dof| samples[1..=window].iter().map(|q| q[dof]).sum::<f64>() / window as f64),
        );
        let mut states = Vec::new();
        for (at, oldest) in samples.iter().enumerate().take(steps as usize + 1) {
            let mut state = State::default();
            for (dof, control) in control.iter_mut().enumerate() {
                let [before, after] = [change(at, dof), change(at + 1, dof)];
                // At rest it is exactly where the motion is.
                if before == 0.0 && after == 0.0 && (*control - oldest[dof]).abs() < STRAIGHT {
                    *control = oldest[dof];
                }
                state[0].push(*control + (after - before) / 6.0);
                state[1].push((before + after) / (2.0 * period));
                state[2].push((after - before) / (period * period));
                *control += after;
            }
            states.push(state);
        }
        Ok(states)
    }
}

/// The first piece of the curve that is not proven clear. The chords between its states must have been proven.
pub(super) fn first_unproven(verifier: &Verifier, states: &[State], period: f64) -> Result<Option<usize>> {
    let reaches = verifier.system.reaches();
    for (number, two) in states.windows(2).enumerate() {
        let inner = |[q, v, _]: &State, way: f64| q.iter().zip(v).map(|(q, v)| q + way * v * period / 3.0).collect();
        let bezier = [two[0][0].clone(), inner(&two[0], 1.0), inner(&two[1], -1.0), two[1][0].clone()];
        if !is_clear(verifier, &reaches, &bezier, 0)? {
            return Ok(Some(number));
        }
    }
    Ok(None)
}

/// Whether a Bézier curve is clear. It lies among its points, so no farther from its chord than they do.
fn is_clear(
    verifier: &Verifier,
    reaches: &[f64],
    points @ [from, .., to]: &[Vec<f64>; 4],
    halvings: u32,
) -> Result<bool> {
    let along = |q: &[f64]| (0..q.len()).map(|dof| (q[dof] - from[dof]) * (to[dof] - from[dof])).sum::<f64>();
    let stray = |q: &Vec<f64>| {
        let t = (along(q) / along(to).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        (0..q.len()).map(|dof| reaches[dof] * (q[dof] - from[dof] - t * (to[dof] - from[dof])).abs()).sum::<f64>()
    };
    let bulge = stray(&points[1]).max(stray(&points[2]));
    if bulge < STRAIGHT {
        return Ok(halvings == 0 || verifier.is_clear(from, to)?);
    } else if verifier.is_clear_by(from, to, bulge)? {
        return Ok(true);
    } else if halvings == HALVINGS {
        return Ok(false);
    }
    let middle = |a: &[f64], b: &[f64]| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a.midpoint(*b)));
    let [a, b, c] = [0, 1, 2].map(|at| middle(&points[at], &points[at + 1]));
    let [d, e] = [middle(&a, &b), middle(&b, &c)];
    let half = middle(&d, &e);
    Ok(is_clear(verifier, reaches, &[from.clone(), a, d, half.clone()], halvings + 1)?
        && is_clear(verifier, reaches, &[half, e, c, to.clone()], halvings + 1)?)
}
