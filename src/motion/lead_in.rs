//! Ways from a moving start onto a route of straight legs.
//!
//! A lead-in is one parabola. Its control point lies ahead along the start velocity, and from there a straight leg goes
//! to a waypoint of the route. That covers going on along a leg, being in the middle of a corner, and braking to a stop.
//! So every state of a trajectory has a lead-in that continues it, and a state near one has a lead-in near that.

use std::rc::Rc;

use ordered_float::OrderedFloat;

use super::blends::Blender;
use super::schedule::{Waypoint, least_time, speed_share};
use super::time_parameterization::{Accelerations, Leg, Parameterizer, Phase};
use crate::Result;
use crate::model::System;

/// A motion that starts moving brakes and turns with this share of the limits where it can. The rest is left for the next
/// lead-in, whose start will be a little off.
pub(super) const RESERVE: f64 = 0.95;
/// A motion with no reserve is preferred only if it is quicker by more than this factor.
pub(super) const RESERVE_WORTH: f64 = 1.03;
/// The durations that are tried, as multiples of the least that works.
const DURATION_FACTORS: [f64; 8] = [1.0, 1.05, 1.2, 1.5, 2.0, 3.0, 5.0, 10.0];
/// A start that is over a speed limit gets only this many of those, so that it comes back within the limit at once.
const FACTORS_IF_TOO_FAST: usize = 2;
/// And these, as multiples of the time that braking to a stop takes.
const STOPPING_FACTORS: [f64; 5] = [0.25, 0.5, 1.0, 1.5, 2.5];
/// The least duration is bracketed by halving this many times, and then bisected this many times.
const HALVINGS: u32 = 24;
const BISECTIONS: u32 = 12;
/// A waypoint is all but reached within one stopping time at the present speed. The blend at a hairpin may begin earlier, so
/// the first few count within this many. On a dense route, so long a reach would cut whole bends.
const HAIRPIN_STOPPING_TIMES: f64 = 2.0;
const HAIRPIN_WAYPOINTS: usize = 2;
/// Of the waypoints that the robots have all but reached, the first few and the last few are tried.
const JOINS_AT_EACH_END: usize = 3;
/// Limits may be passed by this share, which is rounding.
const ROUNDING: f64 = 1e-10;

#[derive(Clone)]
pub(super) struct LeadIn {
    /// The motion before time 0.
    pub history: Rc<[Phase]>,
    pub duration: f64,
    /// The parabola's control point, and the waypoint that the leg from there leads to.
    pub corner: Waypoint,
    pub joins: usize,
    /// The share of full speed on that leg when the parabola ends, and the blend at the leg's end.
    pub entry: f64,
    pub blend: f64,
    /// The share of the limits for braking and turning on the rest of the route.
    pub share: f64,
    /// The parabola itself, and where it ends.
    pub phase: Phase,
    pub end: Vec<f64>,
    pub pace: f64,
    /// About how long the whole motion takes, in seconds.
    pub time: f64,
}

impl LeadIn {
    /// Whether it is so near the `other` that both will be clear or neither.
    pub fn is_like(&self, other: &Self) -> bool {
        const SIMILAR: f64 = 1.15;
        let [short, long] = [self.duration.min(other.duration), self.duration.max(other.duration)];
        self.joins == other.joins && long <= SIMILAR * short
    }
}

/// A route that is to be joined.
pub(super) struct Target<'a> {
    pub system: &'a System<'a>,
    pub route: &'a [Waypoint],
    pub limits: &'a [f64],
    /// The blend at each waypoint on the route itself, and the most that it may have with another leg before it.
    pub blends: &'a [f64],
    pub max_blends: &'a [f64],
    /// Whether waypoints that the robots have all but reached may be left out.
    pub may_skip: bool,
    /// How long the robots rest at a corner that has no blend.
    pub dwell: f64,
}

/// The route from one waypoint on.
struct Tail<'a> {
    joins: usize,
    pace: f64,
    max_blend: f64,
    parameterizer: &'a Parameterizer<'a>,
    accelerations: Accelerations<'a>,
    controllable: &'a [f64],
}

/// The numbers that decide a lead-in.
#[derive(Clone, Copy)]
struct Fit {
    duration: f64,
    entry: f64,
    blend: f64,
    time: f64,
}

impl Target<'_> {
    /// Lead-ins that keep the acceleration limits, the quickest first. Each continues one of the `histories`.
    pub fn lead_ins(&self, histories: &[Rc<[Phase]>], blender: &Blender) -> Result<Vec<LeadIn>> {
        let states = Vec::from_iter(histories.iter().map(|history| history[history.len() - 1].at(0.0)));
        let joins = self.joins(&states[0], blender)?;
        let mut lead_ins = Vec::new();
        for (share, worth) in [(RESERVE, 1.0), (1.0, RESERVE_WORTH)] {
            let accelerations = Accelerations { limits: self.limits, share };
            let parameterizer = &Parameterizer::new(self.system, self.route, accelerations);
            let controllable = &parameterizer.controllable_speeds(self.blends);
            for &(joins, max_blend) in &joins {
                let pace = self.route[joins.min(1)..=joins].iter().map(|waypoint| waypoint.pace).fold(1.0, f64::min);
                let tail = Tail { joins, pace, max_blend, parameterizer, accelerations, controllable };
                for (history, state) in histories.iter().zip(&states) {
                    let fits = self.fits(state, &tail).into_iter().map(|fit| Fit { time: worth * fit.time, ..fit });
                    lead_ins.extend(fits.map(|fit| self.lead_in(history, state, &tail, fit)));
                }
            }
        }
        lead_ins.sort_by_key(|lead_in| OrderedFloat(lead_in.time));
        Ok(lead_ins)
    }

    /// The least time in which robots with this velocity come to a stop.
    pub fn stopping_time(&self, velocity: &[f64]) -> f64 {
        velocity.iter().zip(self.limits).map(|(rate, limit)| rate.abs() / limit).fold(0.0, f64::max)
    }

    /// The waypoints that may be joined, each with the widest blend that it can then have. Waypoint 0 means going back.
    fn joins(&self, [here, velocity]: &[Vec<f64>; 2], blender: &Blender) -> Result<Vec<(usize, f64)>> {
        let route = self.route;
        let reach = self.stopping_time(velocity) * speed_share(self.system, here, velocity);
        let is_passed = |&(index, waypoint): &(usize, &Waypoint)| {
            let reach = if index < HAIRPIN_WAYPOINTS { HAIRPIN_STOPPING_TIMES * reach } else { reach };
            let may_skip = self.may_skip && waypoint.pause == 0.0 && !waypoint.is_via();
            may_skip && least_time(self.system, here, &waypoint.q) <= reach + self.dwell
        };
        let passed = route[1..].iter().enumerate().take_while(is_passed).count();
        let last = if route[0].pause > 0.0 { 0 } else { (passed + 1).min(route.len() - 1) };
        let mut joins = vec![(0, 0.0)];
        for index in (1..=last).filter(|index| *index <= JOINS_AT_EACH_END || last - index < JOINS_AT_EACH_END) {
            let Some(next) = route.get(index + 1).filter(|_| self.max_blends[index] > 0.0) else {
                joins.push((index, 0.0));
                continue;
            };
            let accelerations = Accelerations { limits: self.limits, share: RESERVE };
            let corner = &route[index].q;
            let legs = [[here, corner], [corner, &next.q]]
                .map(|[from, to]| Leg::new(self.system, [from, to], 1.0, accelerations));
            let room = legs[0].stretch.length.min(legs[1].without(self.blends[index + 1]).length);
            let widest = room.min(self.max_blends[index]);
            // A turn that is yet to be known exactly may need more than this one does.
            let useful = (widest.min(1.0 / accelerations.turning([&legs[0], &legs[1]]))).max(widest.min(self.dwell));
            joins.push((index, blender.size(corner, [&legs[0].velocity, &legs[1].velocity], useful)?));
        }
        Ok(joins)
    }

    /// Fits of several durations, from the least that works.
    fn fits(&self, state: &[Vec<f64>; 2], tail: &Tail) -> Vec<Fit> {
        let stopping = self.stopping_time(&state[1]).max(f64::MIN_POSITIVE.sqrt());
        let fit = |duration: f64| self.fit(state, tail, duration);
        let mut least = stopping;
        for _ in 0..HALVINGS {
            if fit(least / 2.0).is_none() {
                break;
            }
            least /= 2.0;
        }
        let mut step = least / 2.0;
        for _ in 0..BISECTIONS {
            step /= 2.0;
            least -= if fit(least - step).is_some() { step } else { 0.0 };
        }
        let is_too_fast = speed_share(self.system, &state[0], &state[1]) > tail.pace * (1.0 + ROUNDING.sqrt());
        let factors = &DURATION_FACTORS[..if is_too_fast { FACTORS_IF_TOO_FAST } else { DURATION_FACTORS.len() }];
        let short = factors.iter().map(|factor| factor * least).filter(|&duration| duration <= stopping);
        let long = STOPPING_FACTORS.iter().filter(|&&factor| !is_too_fast || factor == 1.0);
        let mut durations = Vec::from_iter(short.chain(long.map(|factor| factor * stopping)));
        // A planner puts the corner of its own lead-in on the route.
        if tail.joins > 1 && !is_too_fast {
            let speed = speed_share(self.system, &state[0], &state[1]);
            durations.push(2.0 * least_time(self.system, &state[0], &self.route[1].q) / speed);
        }
        let mut fits = Vec::from_iter(durations.into_iter().filter(|duration| duration.is_finite()).filter_map(fit));
        if is_too_fast {
            // Staying over the limit must not pay.
            fits.iter_mut().for_each(|fit| fit.time += fit.duration);
        }
        fits.sort_by_key(|fit| OrderedFloat(fit.duration));
        fits.dedup_by_key(|fit| fit.duration);
        fits
    }

    fn first_leg(&self, [here, velocity]: &[Vec<f64>; 2], tail: &Tail, duration: f64) -> (Vec<f64>, Leg) {
        let corner = Vec::from_iter(here.iter().zip(velocity).map(|(q, v)| q + v * duration / 2.0));
        let leg = Leg::new(self.system, [&corner, &self.route[tail.joins].q], tail.pace, tail.accelerations);
        (corner, leg)
    }

    /// The quickest motion whose parabola takes this `duration`, if the limits allow one.
    fn fit(&self, state: &[Vec<f64>; 2], tail: &Tail, duration: f64) -> Option<Fit> {
        let (_, leg) = self.first_leg(state, tail, duration);
        // The speeds along the leg to which the start velocity can change in this time.
        let (mut low, mut high) = (0.0_f64, tail.pace);
        for ((along, start), limit) in leg.velocity.iter().zip(&state[1]).zip(self.limits) {
            let change = limit * duration * (1.0 + ROUNDING);
            if *along != 0.0 {
                let ends = [(start - change) / along, (start + change) / along];
                (low, high) = (low.max(ends[0].min(ends[1])), high.min(ends[0].max(ends[1])));
            } else if start.abs() > change {
                return None;
            }
        }

        let next = tail.parameterizer.legs.get(tail.joins).filter(|_| tail.max_blend > 0.0);
        let turning = next.map_or(leg.stretch.braking, |next| tail.accelerations.turning([&leg, next]));
        // The blend is no wider than the top speed needs, and than the speed that can be braked on the next leg.
        let widest = next.map_or(0.0, |next| {
            let straight = next.without(self.blends[tail.joins + 1]);
            let braked =
                straight.highest_entry(tail.controllable[tail.joins + 1]).powi(2) / (turning + straight.braking);
            tail.max_blend.min(braked.min(tail.pace.min(straight.top_speed).powi(2) / turning) / 2.0)
        });
        // At a speed s the parabola takes s × duration / 2 of the leg. The highest s solves a quadratic.
        let root = |rate: f64, squared_speed: f64| {
            let linear = rate * duration;
            2.0 * squared_speed / (linear + (linear * linear + 4.0 * squared_speed).sqrt())
        };
        let length = leg.stretch.length;
        let room = |speed: f64| (length - speed * duration / 2.0).max(0.0);
        let braking = leg.stretch.braking;
        let mut highest = root(braking, (2.0 * turning * widest + 2.0 * braking * (length - widest)).max(0.0));
        if length < widest || room(highest) < widest {
            highest = root(turning, 2.0 * turning * length);
        }
        let entry = high.min(highest);
        if entry < low {
            return None;
        }

        // A blend is taken at constant speed, so it is no wider than the speed that can be reached needs.
        let whole = leg.without(length - room(entry));
        let reached = whole.highest_exit(entry).powi(2) / (turning + whole.acceleration) / 2.0;
        let blend = widest.min(whole.length).min(reached);
        let straight = leg.without(length - room(entry) + blend);
        let exit = (2.0 * turning * blend).sqrt();
        Some(Fit {
            duration,
            entry,
            blend,
            time: duration + straight.time([entry, exit]) + self.time_from(tail, blend, exit),
        })
    }

    /// The time from the beginning of a `blend` at the joined waypoint, at this `speed`, to the route's end.
    fn time_from(&self, tail: &Tail, mut blend: f64, mut speed: f64) -> f64 {
        let mut time = 0.0;
        for (index, leg) in tail.parameterizer.legs.iter().enumerate().skip(tail.joins) {
            time += if blend > 0.0 { 2.0 * blend / speed } else { self.dwell + self.route[index].pause };
            let straight = leg.without(blend + self.blends[index + 1]);
            let exit = tail.controllable[index + 1].min(straight.highest_exit(speed));
            time += straight.time([speed, exit]);
            (blend, speed) = (self.blends[index + 1], exit);
        }
        time
    }

    fn lead_in(&self, history: &Rc<[Phase]>, state: &[Vec<f64>; 2], tail: &Tail, fit: Fit) -> LeadIn {
        let Fit { duration, entry, blend, time } = fit;
        let (corner, leg) = self.first_leg(state, tail, duration);
        let accelerations = leg.velocity.iter().zip(&state[1]).map(|(along, start)| (entry * along - start) / duration);
        let phase = Phase::new(0.0, [state[0].clone(), state[1].clone(), accelerations.collect()]);
        LeadIn {
            history: history.clone(),
            duration,
            corner: Waypoint::passed(corner, 1.0, 0.0),
            joins: tail.joins,
            entry,
            blend,
            share: tail.accelerations.share,
            end: phase.positions_at(duration).collect(),
            phase,
            pace: tail.pace,
            time,
        }
    }
}
