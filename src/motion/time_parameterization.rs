//! The quickest way along a route within limits on speed and acceleration.
//!
//! Each corner becomes a parabola, as wide as the verifier can prove clear, and the robot stops at a
//! corner that has none. Acceleration is constant within each phase, so the limits hold exactly.

use super::schedule::{Waypoint, least_time};
use super::speed_profile::Stretch;
use crate::model::System;

/// The share of a leg that the blend at one of its ends may take, unless the other end needs less.
const BLEND_SHARE: f64 = 0.49;
/// A corner that cannot be proven gets a blend that is this many times narrower, until it is taken at this share of its top
/// speed.
const BLEND_SHRINKING: f64 = 3.0;
const CRAWL: f64 = 0.05;
/// Stands in for no limit on an acceleration along a leg, and for no length.
const MAX_RATE: f64 = 1e12;
const MIN_LENGTH: f64 = 1e-15;
/// A speed may pass what can be braked by this share, which is rounding.
const ROUNDING: f64 = 1e-9;

/// A stretch of constant acceleration, by its state when it begins.
#[derive(Clone)]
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

    pub fn dofs(&self) -> usize {
        self.positions.len()
    }

    pub fn positions_at(&self, time: f64) -> impl Iterator<Item = f64> {
        let t = time - self.time;
        let states = self.positions.iter().zip(self.velocities.iter().zip(&self.accelerations));
        states.map(move |(q, (v, a))| q + t * (v + t * a / 2.0))
    }

    /// The positions at `time`, and the velocities.
    pub fn at(&self, time: f64) -> [Vec<f64>; 2] {
        let velocities = self.velocities.iter().zip(&self.accelerations).map(|(v, a)| v + (time - self.time) * a);
        [self.positions_at(time).collect(), velocities.collect()]
    }
}

/// The limits on each value's acceleration, and the share of them that braking and turning may use.
#[derive(Clone, Copy)]
pub(super) struct Accelerations<'a> {
    pub limits: &'a [f64],
    pub share: f64,
}

impl Accelerations<'_> {
    /// The most that a rate along `direction` can change in a second, at the full limits.
    pub fn along(&self, direction: impl Iterator<Item = f64>) -> f64 {
        self.limits.iter().zip(direction).map(|(limit, part)| limit / part.abs()).fold(MAX_RATE, f64::min)
    }

    /// A blend of size b between two legs can be taken at a speed of up to √(2 b × this rate).
    pub fn turning(&self, [before, after]: [&Leg; 2]) -> f64 {
        self.share * self.along(before.velocity.iter().zip(&after.velocity).map(|(before, after)| after - before))
    }
}

/// A straight step of the route. Lengths along it are in seconds at full speed, so speeds run from 0 to 1.
pub(super) struct Leg {
    pub velocity: Vec<f64>,
    pub stretch: Stretch,
}

impl Leg {
    pub fn new(system: &System, [from, to]: [&[f64]; 2], top_speed: f64, accelerations: Accelerations) -> Self {
        Self::of_length(least_time(system, from, to), [from, to], top_speed, accelerations)
    }

    fn of_length(length: f64, [from, to]: [&[f64]; 2], top_speed: f64, accelerations: Accelerations) -> Self {
        let length = length.max(MIN_LENGTH);
        let velocity = Vec::from_iter(from.iter().zip(to).map(|(from, to)| (to - from) / length));
        let acceleration = accelerations.along(velocity.iter().copied());
        Self {
            velocity,
            stretch: Stretch { length, top_speed, acceleration, braking: accelerations.share * acceleration },
        }
    }

    /// What is left of the leg if `blends` of this total size are taken from its ends.
    pub fn without(&self, blends: f64) -> Stretch {
        Stretch { length: (self.stretch.length - blends).max(0.0), ..self.stretch }
    }
}

pub(super) struct Parameterizer<'a> {
    pub route: &'a [Waypoint],
    pub legs: Vec<Leg>,
    accelerations: Accelerations<'a>,
}

impl<'a> Parameterizer<'a> {
    pub fn new(system: &System, route: &'a [Waypoint], accelerations: Accelerations<'a>) -> Self {
        let leg = |step: &[Waypoint]| {
            let (ends, Waypoint { pace, scale, .. }) = ([&step[0].q[..], &step[1].q], &step[1]);
            Leg::of_length(scale * least_time(system, ends[0], ends[1]), ends, scale * pace, accelerations)
        };
        Self { legs: route.windows(2).map(leg).collect(), route, accelerations }
    }

    fn is_inner(&self, corner: usize) -> bool {
        corner > 0 && corner < self.legs.len()
    }

    pub fn turning(&self, corner: usize) -> f64 {
        self.accelerations.turning([&self.legs[corner - 1], &self.legs[corner]])
    }

    pub fn top_speed(&self, corner: usize) -> f64 {
        self.legs[corner - 1].stretch.top_speed.min(self.legs[corner].stretch.top_speed)
    }

    /// The blend that lets a corner be taken at top speed. A wider one gains nothing.
    fn needed_blend(&self, corner: usize) -> f64 {
        if self.is_inner(corner) { self.top_speed(corner).powi(2) / 2.0 / self.turning(corner) } else { f64::INFINITY }
    }

    /// The widest blend that is of use at an inner `corner`, and that leaves its neighbours their share of the legs.
    pub fn widest_blend(&self, corner: usize) -> f64 {
        let room = |leg: usize, neighbour: usize| {
            let length = self.legs[leg].stretch.length;
            2.0 * BLEND_SHARE * length - self.needed_blend(neighbour).min(BLEND_SHARE * length)
        };
        self.needed_blend(corner).min(room(corner - 1, corner - 1)).min(room(corner, corner + 1))
    }

    /// `blends`, each narrowed to what the speed that can be attained there needs, after a share `entry` of full speed at the
    /// start. Speed changes only between blends, so on a dense route wider ones would leave no room for that.
    pub fn attainable_blends(&self, blends: &[f64], entry: f64) -> Vec<f64> {
        let last = self.legs.len();
        // A blend of this size is needed for each unit of squared speed.
        let size = |corner: usize| if self.is_inner(corner) { 0.5 / self.turning(corner) } else { 0.0 };
        let highest = |corner: usize| if self.is_inner(corner) { blends[corner] / size(corner) } else { 0.0 };
        let next = |squared_speeds: &[f64], [from, to]: [usize; 2], rate: f64| {
            let room = self.legs[from.min(to)].without(size(from) * squared_speeds[from]).length;
            ((squared_speeds[from] + 2.0 * rate * room) / (1.0 + 2.0 * rate * size(to))).min(highest(to))
        };
        let (mut forwards, mut backwards) = (vec![entry * entry; last + 1], vec![0.0; last + 1]);
        for leg in 0..last {
            forwards[leg + 1] = next(&forwards, [leg, leg + 1], self.legs[leg].stretch.acceleration);
        }
        for leg in (0..last).rev() {
            backwards[leg] = next(&backwards, [leg + 1, leg], self.legs[leg].stretch.braking);
        }
        (0..=last).map(|corner| blends[corner].min(size(corner) * forwards[corner].min(backwards[corner]))).collect()
    }

    /// The next size to try for a `blend` at an inner `corner` that could not be proven. It is 0, which is a stop, once the
    /// corner is taken at a crawl.
    pub fn narrowed(&self, corner: usize, blend: f64) -> f64 {
        let is_crawl = 2.0 * blend * self.turning(corner) <= (CRAWL * self.top_speed(corner)).powi(2);
        if is_crawl { 0.0 } else { blend / BLEND_SHRINKING }
    }

    /// The highest speed at each corner from which the rest of the route can be followed. Any speed can enter the route.
    pub fn controllable_speeds(&self, blends: &[f64]) -> Vec<f64> {
        let mut speeds = vec![0.0; self.route.len()];
        for (corner, leg) in self.legs.iter().enumerate().rev() {
            speeds[corner] = leg.without(blends[corner] + blends[corner + 1]).highest_entry(speeds[corner + 1]);
            if corner > 0 {
                let in_blend = (2.0 * blends[corner] * self.turning(corner)).sqrt();
                speeds[corner] = speeds[corner].min(in_blend).min(self.top_speed(corner));
            }
        }
        speeds
    }

    /// The motion that is `blends[0]` along the first leg at the time `begin`, with a share `entry` of full speed. It rests
    /// at each corner with no blend: for `dwell`, and for the plan's pause there. Its last phase is rest. Also gives when it
    /// passes each corner. None if the entry is too fast.
    pub fn phases(&self, blends: &[f64], begin: f64, entry: f64, dwell: f64) -> Option<(Vec<Phase>, Vec<f64>)> {
        let controllable = self.controllable_speeds(blends);
        if entry > controllable[0] * (1.0 + ROUNDING) {
            return None;
        }
        let scaled = |leg: &Leg, by: f64| Vec::from_iter(leg.velocity.iter().map(|part| part * by));
        let rest = |q: &[f64]| [q.to_vec(), vec![0.0; q.len()], vec![0.0; q.len()]];
        let mut phases = vec![Phase::new(begin, rest(&self.route[0].q))];
        let mut corners = vec![begin];
        let mut now = begin + self.route[0].pause;
        let mut entry = entry;
        for (index, leg) in self.legs.iter().enumerate() {
            let straight = leg.without(blends[index] + blends[index + 1]);
            let exit = controllable[index + 1].min(straight.highest_exit(entry));
            // Each leg starts from the route itself, so that rounding does not add up.
            let first = self.route[index].q.iter().zip(scaled(leg, blends[index])).map(|(q, on)| q + on).collect();
            let mut state = [first, scaled(leg, entry)];
            let mut stretches =
                Vec::from(straight.trapezoid([entry, exit]).map(|(rate, time)| (time, scaled(leg, rate))));
            let turning = if blends[index + 1] > 0.0 { 2.0 * blends[index + 1] / exit } else { 0.0 };
            if turning > 0.0 {
                let changes = leg.velocity.iter().zip(&self.legs[index + 1].velocity);
                stretches.push((turning, changes.map(|(before, after)| (after - before) * exit / turning).collect()));
            }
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
            entry = exit;
        }
        phases.push(Phase::new(now, rest(&self.route[self.legs.len()].q)));
        Some((phases, corners))
    }
}
