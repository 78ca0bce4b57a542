//! The quickest way along a route within limits on speed and acceleration.
//!
//! Each corner becomes a parabola, as wide as the verifier can prove clear, and the robot stops at a
//! corner that has none. Acceleration is constant within each phase, so the limits hold exactly.

use super::schedule::{Waypoint, least_time};
use super::speed_profile::{make_reachable, trapezoid};
use crate::Result;
use crate::model::System;
use crate::verify::Verifier;

/// A stretch of constant acceleration, by its state when it begins.
pub(super) struct Phase {
    pub time: f64,
    positions: Vec<f64>,
    velocities: Vec<f64>,
    accelerations: Vec<f64>,
}

impl Phase {
    pub fn new(time: f64, [positions, velocities, accelerations]: [Vec<f64>; 3]) -> Self {
        Self { time, positions, velocities, accelerations }
    }

    /// The positions at `time`, and the velocities.
    pub fn at(&self, time: f64) -> [Vec<f64>; 2] {
        let t = time - self.time;
        let states = self.positions.iter().zip(self.velocities.iter().zip(&self.accelerations));
        let (positions, velocities) = states.map(|(q, (v, a))| (q + t * (v + t * a / 2.0), v + t * a)).unzip();
        [positions, velocities]
    }
}

/// A straight step of the route. Lengths along it are in seconds at full speed, so speeds run from 0 to 1.
struct Leg {
    velocity: Vec<f64>,
    length: f64,
    top_speed: f64,
    acceleration: f64,
}

pub(super) struct Parameterizer<'a> {
    system: &'a System<'a>,
    route: &'a [Waypoint],
    legs: Vec<Leg>,
    limits: Vec<f64>,
}

/// The most that a rate along `direction` can change in a second.
pub(super) fn allowed(limits: &[f64], direction: impl Iterator<Item = f64>) -> f64 {
    limits.iter().zip(direction).map(|(limit, part)| limit / part.abs()).fold(f64::INFINITY, f64::min)
}

impl<'a> Parameterizer<'a> {
    pub fn new(system: &'a System<'a>, route: &'a [Waypoint], limits: &[f64]) -> Self {
        let leg = |step: &[Waypoint]| {
            let length = least_time(system, &step[0].q, &step[1].q);
            let velocity: Vec<f64> = step[0].q.iter().zip(&step[1].q).map(|(from, to)| (to - from) / length).collect();
            Leg { acceleration: allowed(limits, velocity.iter().copied()), velocity, length, top_speed: step[1].pace }
        };
        Self { system, legs: route.windows(2).map(leg).collect(), route, limits: limits.to_vec() }
    }

    /// The change of velocity at an inner corner, at full speed.
    fn turn(&self, corner: usize) -> impl Iterator<Item = f64> {
        self.legs[corner - 1].velocity.iter().zip(&self.legs[corner].velocity).map(|(before, after)| after - before)
    }

    /// How far before and after a corner its parabola can start and end.
    pub fn blend(&self, verifier: &Verifier, corner: usize) -> Result<f64> {
        const CHORDS: u32 = 16;
        if corner == 0 || corner == self.legs.len() {
            return Ok(0.0);
        }
        let before = &self.legs[corner - 1];
        let after = &self.legs[corner];
        let swing: f64 = self.turn(corner).zip(self.system.reaches()).map(|(change, reach)| change.abs() * reach).sum();
        // A parabola any wider than the top speed needs gains nothing.
        let needed = before.top_speed.min(after.top_speed).powi(2) / 2.0 / allowed(&self.limits, self.turn(corner));
        let widest = (before.length.min(after.length) * 0.49).min(1e-9 + needed);
        'sizes: for size in (0..10).map(|halvings| widest / f64::from(1 << halvings)) {
            let at = |chord: u32| -> Vec<f64> {
                let t = f64::from(chord) / f64::from(CHORDS);
                let parts = self.route[corner].q.iter().zip(before.velocity.iter().zip(&after.velocity));
                parts.map(|(q, (u, v))| q + size * (v * t * t - u * (1.0 - t) * (1.0 - t))).collect()
            };
            // No point of a body strays farther than this from where the chords take it.
            let bulge = size * swing / f64::from(4 * CHORDS * CHORDS);
            for chord in 0..CHORDS {
                if !verifier.is_clear_by(&at(chord), &at(chord + 1), bulge)? {
                    continue 'sizes;
                }
            }
            return Ok(size);
        }
        Ok(0.0)
    }

    /// The motion that enters the first leg at a share `entry` of full speed, and rests at each corner with no blend: for
    /// `dwell`, and for the plan's pause there. Its last phase is rest. Also gives when it passes each corner.
    pub fn phases(&self, blends: &[f64], entry: f64, dwell: f64) -> (Vec<Phase>, Vec<f64>) {
        let straight = |leg: usize| self.legs[leg].length - blends[leg] - blends[leg + 1];
        let corner_speed = |(corner, &size): (usize, &f64)| {
            if size == 0.0 {
                return 0.0;
            }
            let top_speed = self.legs[corner - 1].top_speed.min(self.legs[corner].top_speed);
            (2.0 * size * allowed(&self.limits, self.turn(corner))).sqrt().min(top_speed)
        };
        let mut speeds: Vec<f64> = blends.iter().enumerate().map(corner_speed).collect();
        speeds[0] = entry;
        make_reachable(&mut speeds, self.legs.len(), |leg| (self.legs[leg].acceleration, straight(leg)));

        let scaled = |leg: &Leg, by: f64| Vec::from_iter(leg.velocity.iter().map(|part| part * by));
        let rest = |q: &[f64]| [q.to_vec(), vec![0.0; q.len()], vec![0.0; q.len()]];
        let mut phases = vec![Phase::new(0.0, rest(&self.route[0].q))];
        let mut corners = vec![0.0];
        let mut now = self.route[0].pause;
        for (index, leg) in self.legs.iter().enumerate() {
            let entry = speeds[index];
            let exit = speeds[index + 1];
            // Each leg starts from the route itself, so that rounding does not add up.
            let first = self.route[index].q.iter().zip(scaled(leg, blends[index])).map(|(q, on)| q + on).collect();
            let mut state = [first, scaled(leg, entry)];
            let stretches = trapezoid([entry, exit], leg.top_speed, leg.acceleration, straight(index));
            let mut stretches = Vec::from(stretches.map(|(_, rate, time)| (time.max(0.0), scaled(leg, rate))));
            let turning = if blends[index + 1] > 0.0 { 2.0 * blends[index + 1] / exit } else { 0.0 };
            stretches.extend(
                (turning > 0.0)
                    .then(|| (turning, self.turn(index + 1).map(|change| change * exit / turning).collect())),
            );
            for (time, accelerations) in stretches {
                let [positions, velocities] = state;
                let phase = Phase::new(now, [positions, velocities, accelerations]);
                now += time;
                state = phase.at(now);
                phases.push(phase);
            }
            corners.push(now - turning / 2.0);
            if turning == 0.0 {
                let Waypoint { q, pause, .. } = &self.route[index + 1];
                phases.push(Phase::new(now, rest(q)));
                now += pause + if index + 1 < self.legs.len() { dwell } else { 0.0 };
            }
        }
        phases.push(Phase::new(now, rest(&self.route[self.legs.len()].q)));
        (phases, corners)
    }
}
