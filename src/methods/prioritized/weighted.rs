//! Plans one robot that has a clearance to keep or map costs to weigh, among motions that are fixed.
//!
//! The robot's solo route is the cheapest that it has, so the robot follows that route, and waits or leaves it only to
//! give way. It first tries to do so at a comfortable distance from the obstacles and from the traffic.

use super::rates::{Rates, StepCost};
use super::roadmap::Steering;
use super::traffic::{TrackChecker, spaced_world};
use super::turn::{Turn, track_through};
use crate::Result;
use crate::fields::Weighting;
use crate::model::{System, Track};
use crate::query::{Outcome, Phase, PlanningContext, Random, discretize};
use crate::verify::Verifier;

/// A comfortable distance is this fraction of the wanted clearance.
const COMFORTABLE_FRACTION: f64 = 0.5;
/// Where the solo route is itself tighter, this fraction of its least clearance will do. It is below 1 because other
/// samples of the same route find a little less.
const ROUTE_CLEARANCE_FRACTION: f64 = 0.9;
/// The extra cost of a metre off the solo route. A robot therefore returns to the route once it has given way.
const OFF_ROUTE_RATE: f64 = 0.1;
/// A shortcut may seem dearer by this fraction, since its cost is sampled at other places than that of the stretch.
const COST_TOLERANCE: f64 = 1e-4;
/// Side lanes reach this many times as far from the route as it takes to pass the largest body in the traffic. The
/// other body may itself be beside the route.
const LANE_REACH_FACTOR: f64 = 2.0;
/// A car's lanes on each side. The second serves where the first is taken too.
const CAR_LANES: u32 = 2;

/// The least distances that a motion must keep beyond the margin, in metres.
#[derive(Clone, Copy, Default)]
struct Distances {
    from_obstacles: f64,
    from_traffic: f64,
}

/// Where a robot may go to give way.
#[derive(Clone, Copy, PartialEq)]
enum Extent {
    /// On lanes beside its route.
    Lanes,
    /// On those, and on a lattice or random samples over the whole world, or on a car's sidings.
    Everywhere,
}

struct Weighted<'a> {
    turn: &'a Turn<'a>,
    route: &'a [Vec<f64>],
    steer: &'a Steering<'a>,
    rates: Rates<'a>,
}

/// A verified track along or beside the solo `route`. At `effort` 0 it must keep comfortable distances, unless no other
/// order of the robots could help. At a higher effort it need not if there is no such track, and it may go anywhere.
pub(super) fn plan<'a>(
    turn: &'a Turn<'a>,
    (route, steer): (&'a [Vec<f64>], &'a Steering<'a>),
    weighting: Weighting,
    effort: u32,
    random: &mut Random,
) -> Outcome<Option<Track>> {
    let system = turn.alone.system;
    let robot = Weighted { turn, route, steer, rates: Rates::new(system, weighting) };
    let comfortable = COMFORTABLE_FRACTION * weighting.clearance;

    let open_world = spaced_world(system.world, comfortable);
    let in_open_world = System::new(&open_world, [system.robots[0]]);
    let verifier = Verifier::new(&in_open_world, turn.alone.deadline.clone());
    let spaced = TrackChecker::new(&verifier, turn.checker.traffic);

    let unhindered = track_through(system, route.iter().map(|q| (turn.delay, q.clone())).collect());
    let is_clear =
        |checker: &TrackChecker| turn.alone.timed(Phase::Verify, || checker.misses_traffic(&unhindered, f64::INFINITY));
    let is_unblocked = is_clear(turn.checker)?;
    if is_unblocked && is_clear(&spaced)? {
        return Ok(Some(unhindered));
    }

    let on_route = route.windows(2).map(|step| robot.rates.step(&step[0], &step[1]).clearance);
    let from_obstacles = comfortable.min(ROUTE_CLEARANCE_FRACTION * on_route.fold(f64::INFINITY, f64::min));
    let distances = Distances { from_obstacles, from_traffic: comfortable };
    let mut attempts = vec![(distances, Extent::Lanes, 0)];
    if effort > 0 || is_unblocked {
        attempts.push((Distances::default(), Extent::Lanes, effort.saturating_sub(1)));
    }
    if effort > 0 {
        attempts.push((Distances::default(), Extent::Everywhere, effort - 1));
    }
    for (distances, extent, effort) in attempts {
        if let Some(track) = robot.search(distances, extent, effort, random)?
            && let Some(track) = robot.shortened(&track, &spaced)?
        {
            return Ok(Some(track));
        }
    }
    // The roadmap's tests are conservative, so they may refuse a route that passes the traffic closely.
    Ok(is_unblocked.then_some(unhindered))
}

impl Weighted<'_> {
    /// The cheapest track on a roadmap of this `extent` and level of `effort`, not yet verified.
    fn search(&self, distances: Distances, extent: Extent, effort: u32, random: &mut Random) -> Outcome<Option<Track>> {
        let alone = self.turn.alone;
        let space = discretize(alone)?;
        let mut map = self.turn.roadmap_along(self.route, &space, effort);
        if alone.system.has_car() {
            map.add_lanes(&self.rates.floor, self.steer, CAR_LANES + effort, &alone.deadline)?;
            if extent == Extent::Everywhere {
                map.add_sidings(&self.rates.floor, self.steer, effort, random, &alone.deadline)?;
            }
        } else {
            let floor = &self.rates.floor;
            let largest = self.turn.checker.traffic.iter().map(|(other, _)| other.outer_radius()).fold(0.0, f64::max);
            let passing = floor.footprint.outer_radius + largest + alone.system.world.margin;
            map.add_side_lanes(floor, LANE_REACH_FACTOR * (passing + distances.from_traffic), &alone.deadline)?;
            if extent == Extent::Everywhere {
                map.add_open_space(&PlanningContext::new(alone, &space.model)?, effort, random)?;
            }
        }
        map.finish_weighted(&self.rates, distances.from_obstacles, OFF_ROUTE_RATE, &alone.deadline)?;
        Ok(self.turn.search(&map, &space, Some(distances.from_traffic))?)
    }

    /// The verified track, with those shortcuts that cost no more, keep a comfortable clearance where the track did,
    /// and pass the `spaced` checker.
    fn shortened(&self, track: &Track, spaced: &TrackChecker) -> Result<Option<Track>> {
        let waypoints = &track.waypoints;
        let steps = Vec::from_iter(waypoints.windows(2).map(|step| self.rates.step(&step[0], &step[1])));
        let comfortable = COMFORTABLE_FRACTION * self.rates.weighting.clearance;
        self.turn.shortened(track, |from, to| {
            let stretch = &steps[from..to];
            let cost: f64 = stretch.iter().map(|step| step.cost).sum();
            let least = stretch.iter().map(|step| step.clearance).fold(f64::INFINITY, f64::min);
            let StepCost { cost: cut_cost, clearance } = self.rates.step(&waypoints[from], &waypoints[to]);
            Ok(cut_cost <= (1.0 + COST_TOLERANCE) * cost
                && clearance >= comfortable.min(ROUTE_CLEARANCE_FRACTION * least)
                && spaced.is_step_clear(track, from, to)?)
        })
    }
}
