//! From a route to a proven curve: the way out of a moving start, the choice of filter, and stops where a corner is tight.

use super::spline::{self, Filter, State};
use super::time_parameterization::{Parameterizer, allowed, least_time};
use crate::base::budget::Deadline;
use crate::model::{DofKind, System, World};
use crate::verify::{Route, Timeline, Verifier, prove};
use crate::{Error, Result};

/// The longest period that the curve is made with, in seconds. A longer one would cut corners more.
const LONGEST_PERIOD: f64 = 0.05;
/// The most that a part of a quaternion changes in one step, so that the chord stays near the sphere.
const LONGEST_TURN: f64 = 0.02;
/// A corner that cannot be proven is taken ever more tightly, and with a stop once its blend is under so many seconds.
const NARROWEST_BLEND: f64 = 1e-3;
/// How many waits before the start are tried among moving obstacles.
const WAITS: usize = 32;

pub(super) struct Timer<'a> {
    system: &'a System<'a>,
    verifier: Verifier<'a>,
    accelerations: Vec<f64>,
    /// Infinite where there is no limit.
    jerks: Vec<f64>,
}

fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(Error::Unsupported(why.into()))
}

impl<'a> Timer<'a> {
    /// The limits are for the joints that have none of their own.
    pub fn new(system: &'a System<'a>, acceleration: Option<f64>, jerk: Option<f64>) -> Self {
        // A quaternion's four parts each change at half the rate of the turn.
        let share = |kind: DofKind| if let DofKind::Quaternion(_) = kind { 0.25 } else { 1.0 };
        let jerks = Vec::from_iter(
            system.dofs.iter().map(|dof| share(dof.kind) * dof.max_jerk.or(jerk).unwrap_or(f64::INFINITY)),
        );
        let limit = |(dof, jerk): (&&crate::model::Dof, &f64)| {
            let own = dof.acceleration_scale * dof.max_acceleration.or(acceleration).unwrap_or(2.0 * dof.max_speed);
            // With little jerk, full speed is reached before full acceleration is.
            (share(dof.kind) * own).min((dof.max_speed * jerk).sqrt())
        };
        let accelerations = system.dofs.iter().zip(&jerks).map(limit).collect();
        Self { system, verifier: Verifier::new(system, Deadline::NEVER), accelerations, jerks }
    }

    /// The period, which is at most `period`, and the state at each.
    pub fn states(&self, route: Route, period: f64) -> Result<(f64, Vec<State>)> {
        let period = period / (period / LONGEST_PERIOD).ceil();
        let route = self.with_short_turns(route);
        let slowest = self.accelerations.iter().zip(&self.jerks).map(|(a, jerk)| a / jerk).fold(0.0, f64::max);
        // The first window is enough unless an acceleration turns straight into its opposite.
        for seconds in [slowest, 1.5 * slowest, 2.0 * slowest] {
            let filter = Filter { period, window: ((seconds / period - 1e-9).ceil() as usize).max(1) };
            let states = self.proven(&route, filter)?;
            let is_gentle = |two: &[State]| {
                (0..self.jerks.len())
                    .all(|dof| (two[1][2][dof] - two[0][2][dof]).abs() <= self.jerks[dof] * period * (1.0 + 1e-7))
            };
            if states.windows(2).all(is_gentle) {
                return Ok((period, self.among_movers(states, period)?));
            }
        }
        refuse("the acceleration at the start is too great for the jerk limit")
    }

    /// The same route with no waypoint twice, and with quaternions that change little from each to the next.
    fn with_short_turns(&self, route: Route) -> Route {
        let system = self.system;
        let mut finer = vec![route[0].clone()];
        for q in &route[1..] {
            let from = finer[finer.len() - 1].clone();
            let to = if system.has_quaternion() { system.unwrapped(&from, q) } else { q.clone() };
            let turns = (0..q.len()).filter(|&dof| matches!(system.dofs[dof].kind, DofKind::Quaternion(_)));
            let steps = turns.map(|dof| ((to[dof] - from[dof]).abs() / LONGEST_TURN).ceil()).fold(1.0, f64::max);
            finer.extend(system.within(&from, &to, steps));
            finer.push(to);
        }
        finer.dedup_by(|a, b| least_time(system, a, b) < 1e-12);
        finer
    }

    /// The robots' velocities at the start if `order` is 0, and their accelerations if it is 1.
    fn start_rates(&self, order: usize) -> Vec<f64> {
        let robots = self.system.robots.iter();
        robots
            .flat_map(|robot| {
                (0..robot.dofs.len()).map(|dof| robot.start_rates[order].get(dof).copied().unwrap_or(0.0))
            })
            .collect()
    }

    /// A route on which a motion that is at `here` with `velocity` brakes and joins `route`; the share of full speed that it
    /// has; and whether it has room to turn without a stop.
    fn lead_in(&self, route: &[Vec<f64>], [here, velocity]: [Vec<f64>; 2]) -> Result<(Route, f64, bool)> {
        let ahead = |time: f64| Vec::from_iter(here.iter().zip(&velocity).map(|(q, v)| q + v * time));
        let speed = least_time(self.system, &here, &ahead(1e-3)) / 1e-3;
        if speed == 0.0 {
            return Ok((route.to_vec(), 0.0, true));
        } else if speed > 1.0 + 1e-9 {
            return refuse(format!(
                "at the start, the robot goes or is about to go {speed:.3} times as fast as its limits allow"
            ));
        }
        let braking = 0.5 / allowed(&self.accelerations, velocity.iter().copied());
        let next = route.get(1).unwrap_or(&route[0]);
        let is_onwards = (0..here.len()).map(|dof| velocity[dof] * (next[dof] - route[0][dof])).sum::<f64>() > 0.0;
        for (factor, may_turn) in [(2.05, true), (1.0 + 1e-9, false)].into_iter().skip(usize::from(!is_onwards)) {
            let stop = ahead(factor * braking);
            if self.system.split(&stop).all(|(robot, own)| robot.illegal(own).is_none())
                && self.verifier.is_clear_from(&route[0], &stop, true)?
            {
                let mut joins = 0;
                for (at, q) in route.iter().enumerate().take(3).skip(1) {
                    joins = if self.verifier.is_clear(&stop, q)? { at } else { joins };
                }
                let mut whole = [&[here.clone(), stop], &route[joins..]].concat();
                whole.dedup();
                return Ok((
                    whole,
                    least_time(self.system, &here, &ahead(factor * braking)) / (factor * braking),
                    may_turn,
                ));
            }
        }
        refuse("the robot starts too fast to stop before an obstacle or a joint's limit")
    }

    /// The curve along `route`, with a stop at each corner that it cannot be proven to round.
    fn proven(&self, route: &[Vec<f64>], filter: Filter) -> Result<Vec<State>> {
        let system = self.system;
        let start = [route[0].clone(), self.start_rates(0), self.start_rates(1)];
        if let Some(dof) = (0..route[0].len()).find(|&dof| start[2][dof].abs() > self.accelerations[dof]) {
            return refuse(format!(
                "at the start, `{}` accelerates faster than its limit allows",
                system.dofs[dof].name
            ));
        }
        let history = filter.history(start.clone());
        let (route, entry, may_turn) = self.lead_in(route, history.at(0.0))?;
        let corners = route.len();
        let parameterizer = Parameterizer::new(system, route, self.accelerations.clone());
        // A rounded corner would cut off the moment of a grasp.
        let may_round = |corner: usize| system.objects().next().is_none() && (may_turn || corner != 1);
        let blend =
            |corner: usize| if may_round(corner) { parameterizer.blend(&self.verifier, corner) } else { Ok(0.0) };
        let mut blends = (0..corners).map(blend).collect::<Result<Vec<f64>>>()?;
        loop {
            let (phases, passes) = parameterizer.phases(&blends, entry, filter.span());
            let mut states = filter.states(&history, &phases)?;
            states[0].clone_from(&start);
            let timeline = timeline_of(system, &states, filter.period);
            let fault = match prove(&self.verifier, &timeline)? {
                Err(violation) => {
                    violation.explain(&self.verifier, &timeline).map(|fault| Some((fault.time, fault.reason)))?
                }
                Ok(_) => spline::first_unproven(&self.verifier, &states, filter.period)?
                    .map(|piece| (piece as f64 * filter.period, "the curve comes too near something".into())),
            };
            let Some((time, reason)) = fault else { return Ok(states) };
            let away = |corner: &usize| (passes[*corner] + filter.delay() - time).abs().to_bits();
            match (0..corners).filter(|&corner| blends[corner] > 0.0).min_by_key(away) {
                Some(corner) if blends[corner] > NARROWEST_BLEND => blends[corner] /= 3.0,
                Some(corner) => blends[corner] = 0.0,
                None => {
                    return refuse(format!(
                        "at the pace that the limits allow, the plan no longer passes the verifier: {reason}"
                    ));
                }
            }
        }
    }

    /// The same curve, after as short a wait as keeps it clear of the obstacles that move.
    fn among_movers(&self, states: Vec<State>, period: f64) -> Result<Vec<State>> {
        let Some(last) = self.system.world.movers.iter().map(|mover| mover.track.arrival()).reduce(f64::max) else {
            return Ok(states);
        };
        // The curve is within this of its chords at each instant. What stands still has been proven already.
        let bulge: f64 = self
            .system
            .reaches()
            .iter()
            .zip(&self.accelerations)
            .map(|(reach, a)| reach * a * period * period / 8.0)
            .sum();
        let world = self.system.world;
        let world = World { map: None, obstacles: Vec::new(), margin: world.margin + 2.0 * bulge, ..world.clone() };
        let system = System::with_movers(&world, self.system.robots.iter().copied());
        let verifier = Verifier::new(&system, Deadline::NEVER);
        let is_at_rest = states[0][1..].iter().flatten().all(|&rate| rate == 0.0);
        for wait in 0..=if is_at_rest { WAITS } else { 0 } {
            let periods = (last * wait as f64 / WAITS as f64 / period).ceil().min(1e6) as usize;
            let delayed = [vec![states[0].clone(); periods], states.clone()].concat();
            let own = timeline_of(self.system, &delayed, period).tracks;
            if prove(&verifier, &Timeline::of_tracks(&system, own))?.is_ok() {
                return Ok(delayed);
            }
        }
        refuse("within the acceleration limits, no time of departure keeps this path clear of the moving obstacles")
    }
}

fn timeline_of<'a>(system: &'a System<'a>, states: &[State], period: f64) -> Timeline<'a> {
    let times = Vec::from_iter((0..states.len()).map(|number| number as f64 * period));
    Timeline::timed(system, &Vec::from_iter(states.iter().map(|[positions, ..]| positions.clone())), &times)
}
