//! Finds where along a route to stop, and for how long, so as to keep clear of moving obstacles.
//!
//! This is path-velocity decomposition (Kant and Zucker 1986) within the acceleration limits. A state is a stop at rest
//! and a tick of the clock. From there the robots wait for a tick, or go to a later stop as fast as they can. The search
//! is depth first and tries the farthest stop first, so it stops seldom.

use rustc_hash::{FxHashMap, FxHashSet};

use super::movers::Movers;
use super::point::{SAME_TIME, TrajectoryPoint, append_after_wait};
use super::schedule::{Waypoint, least_time, starts_moving, subdivided};
use super::timer::Timer;
use crate::Result;
use crate::model::System;

/// The route gets about this many evenly spread stops, beside those where the plan waits or turns back.
const SPREAD_STOPS: f64 = 32.0;
/// From one stop, the robots may go to the end or to any of this many next ones.
const MAX_STOPS_AHEAD: usize = 48;
/// The shortest tick, in seconds, and the most ticks until the obstacles are at rest.
const MIN_TICK: f64 = 0.02;
const MAX_TICKS: f64 = 2000.0;
/// A section is first tested at about this many instants, which rules most departures out cheaply.
const SAMPLES: usize = 64;

/// The route with places to stop along its long legs, and without the plan's own pauses. If it `keeps_times`, no leg is
/// taken faster than in the plan, and no stop is reached or left sooner.
pub(super) fn with_stops(system: &System, route: &[Waypoint], keeps_times: bool) -> Vec<Waypoint> {
    let spacing = travel_time(system, route) / SPREAD_STOPS;
    let mut finer = subdivided(system, route, |from, to| least_time(system, from, to) / spacing);
    for waypoint in &mut finer {
        if !waypoint.is_via() {
            waypoint.pause = 0.0;
        }
        if !keeps_times {
            (waypoint.pace, waypoint.arrival, waypoint.departure) = (1.0, 0.0, 0.0);
        }
    }
    finer
}

fn travel_time(system: &System, route: &[Waypoint]) -> f64 {
    route.windows(2).map(|leg| least_time(system, &leg[0].q, &leg[1].q)).sum()
}

/// The waypoints at which the search may stop.
fn stops(system: &System, route: &[Waypoint]) -> Vec<usize> {
    // Legs that were cut to the spacing are between half of it and all of it.
    let least_spacing = 0.5 * travel_time(system, route) / SPREAD_STOPS;
    let mut stops = vec![0];
    let mut gone = 0.0;
    for (index, waypoint) in route.iter().enumerate().skip(1) {
        gone += least_time(system, &route[index - 1].q, &waypoint.q);
        // Where the route turns back, a robot has stepped aside to wait.
        let is_turn = route.get(index + 1).is_some_and(|next| turns_back(&route[index - 1].q, &waypoint.q, &next.q));
        if gone >= least_spacing || is_turn || waypoint.departure > waypoint.arrival || index + 1 == route.len() {
            stops.push(index);
            gone = 0.0;
        }
    }
    stops
}

fn turns_back(before: &[f64], corner: &[f64], after: &[f64]) -> bool {
    (0..corner.len()).map(|dof| (corner[dof] - before[dof]) * (after[dof] - corner[dof])).sum::<f64>() <= 0.0
}

/// Robots at rest at one of the stops, at a tick of the clock.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Rest {
    stop: usize,
    tick: usize,
}

/// What is kept of the motion between two stops.
struct Outline {
    duration: f64,
    /// Times since the departure, with the configurations then. The one that was last blocked comes first.
    samples: Vec<(f64, Vec<f64>)>,
}

struct Search<'a> {
    timer: &'a dyn Timer,
    movers: &'a Movers<'a>,
    stops: Vec<usize>,
    /// The length of a tick, in seconds, and the tick from which on nothing changes.
    tick: f64,
    last_tick: usize,
    starts_at_rest: bool,
    /// By the two stops. None where the robots cannot stop in time.
    outlines: FxHashMap<[usize; 2], Option<Outline>>,
    visited: FxHashSet<Rest>,
}

/// A motion along the timer's route that keeps clear of the `movers`, if the search finds one.
pub(super) fn search(system: &System, timer: &dyn Timer, movers: &Movers) -> Result<Option<Vec<TrajectoryPoint>>> {
    let route = timer.route();
    let horizon = movers.end().max(route[route.len() - 1].arrival);
    // Whole periods keep a spline's points evenly spaced.
    let tick = timer.period() * (MIN_TICK.max(horizon / MAX_TICKS) / timer.period()).ceil();
    let mut search = Search {
        timer,
        movers,
        stops: stops(system, route),
        tick,
        last_tick: (horizon / tick).ceil() as usize,
        starts_at_rest: !starts_moving(system),
        outlines: FxHashMap::default(),
        visited: FxHashSet::default(),
    };
    search.run()?.map(|rests| search.points(&rests)).transpose()
}

impl Search<'_> {
    fn waypoint(&self, stop: usize) -> &Waypoint {
        &self.timer.route()[self.stops[stop]]
    }

    fn time(&self, tick: usize) -> f64 {
        tick as f64 * self.tick
    }

    /// The state under which `rest` counts as visited.
    fn key(&self, rest: Rest) -> Rest {
        Rest { tick: rest.tick.min(self.last_tick), ..rest }
    }

    /// The stops to try from `stop`, the last one first. Staying at `stop` is a wait.
    fn choices(&self, stop: usize) -> Vec<usize> {
        let end = self.stops.len() - 1;
        (stop..end.min(stop + MAX_STOPS_AHEAD)).chain([end]).collect()
    }

    /// The states from the start to the end.
    fn run(&mut self) -> Result<Option<Vec<Rest>>> {
        let mut way = vec![(Rest { stop: 0, tick: 0 }, self.choices(0))];
        while let Some((rest, choices)) = way.last_mut() {
            let rest = *rest;
            let Some(stop) = choices.pop() else {
                way.pop();
                continue;
            };
            let next = if stop == rest.stop { self.wait(rest)? } else { self.go(rest, stop)? };
            let Some(next) = next else { continue };
            self.visited.insert(self.key(next));
            if next.stop + 1 < self.stops.len() {
                way.push((next, self.choices(next.stop)));
            } else if self.can_rest(next, self.last_tick)? {
                return Ok(Some(way.into_iter().map(|(rest, _)| rest).chain([next]).collect()));
            }
        }
        Ok(None)
    }

    fn can_rest(&self, rest: Rest, until_tick: usize) -> Result<bool> {
        let point = TrajectoryPoint::at_rest(0.0, self.waypoint(rest.stop).q.clone());
        Ok(self.movers.first_contact(&[point], self.time(rest.tick), self.time(until_tick))?.is_none())
    }

    /// The state after waiting for a tick, if that is new and clear.
    fn wait(&self, rest: Rest) -> Result<Option<Rest>> {
        let next = Rest { tick: rest.tick + 1, ..rest };
        let is_new = rest.tick < self.last_tick && !self.visited.contains(&next);
        Ok((is_new && (rest.stop > 0 || self.starts_at_rest) && self.can_rest(rest, next.tick)?).then_some(next))
    }

    /// The state after going to a later `stop`, if that is new and clear.
    fn go(&mut self, rest: Rest, stop: usize) -> Result<Option<Rest>> {
        let departure = self.time(rest.tick);
        if departure < self.waypoint(rest.stop).departure - SAME_TIME {
            return Ok(None);
        }
        let ends = [rest.stop, stop];
        if !self.outlines.contains_key(&ends) {
            self.outlines.insert(ends, self.section(ends)?.map(|points| Outline::of(&points)));
        }
        let Some(duration) = self.outlines[&ends].as_ref().map(|outline| outline.duration) else { return Ok(None) };
        let next = Rest { stop, tick: rest.tick + ((duration - SAME_TIME) / self.tick).ceil() as usize };
        if departure + duration < self.waypoint(stop).arrival || self.visited.contains(&self.key(next)) {
            return Ok(None);
        }

        let (movers, until) = (self.movers, self.time(next.tick));
        let samples = &mut self.outlines.get_mut(&ends).and_then(Option::as_mut).expect("it was just read").samples;
        for index in 0..samples.len() {
            if movers.blocks(&samples[index].1, departure + samples[index].0)? {
                samples.swap(0, index);
                return Ok(None);
            }
        }
        let points = self.timer.section(self.stops[rest.stop], self.stops[stop])?.expect("it has an outline");
        let Some(contact) = movers.first_contact(&points, departure, until)? else { return Ok(Some(next)) };
        if contact.0 <= duration && samples.len() < 2 * SAMPLES {
            samples.insert(0, contact);
        }
        Ok(None)
    }

    fn section(&self, [from, to]: [usize; 2]) -> Result<Option<Vec<TrajectoryPoint>>> {
        self.timer.section(self.stops[from], self.stops[to])
    }

    /// The whole motion through a list of states.
    fn points(&self, rests: &[Rest]) -> Result<Vec<TrajectoryPoint>> {
        let mut points = self.timer.section(0, 0)?.unwrap_or_default();
        points.truncate(1);
        for step in rests.windows(2).filter(|step| step[0].stop != step[1].stop) {
            let section = self.section([step[0].stop, step[1].stop])?.expect("the search has taken it");
            append_after_wait(&mut points, section, self.time(step[0].tick), self.timer.period())?;
        }
        Ok(points)
    }
}

impl Outline {
    fn of(points: &[TrajectoryPoint]) -> Self {
        let samples = points.iter().rev().step_by(points.len().div_ceil(SAMPLES));
        Self {
            duration: points[points.len() - 1].time,
            samples: samples.map(|point| (point.time, point.positions.clone())).collect(),
        }
    }
}
