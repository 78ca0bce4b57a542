//! Plans one robot among motions that are fixed.

use super::regions::{self, Stops};
use super::roadmap::{Roadmap, Steering};
use super::slices::Slices;
use super::timetable::{Timetable, pair_models};
use super::traffic::{TrackChecker, Traffic, among};
use super::visibility::Visibility;
use crate::Result;
use crate::model::{RobotModel, System, Track};
use crate::query::{Discretization, Outcome, Phase, PlanningContext, Query, Random, Stop, discretize, ends, optional};
use crate::search::SafeIntervals;
use crate::verify::{Route, Timeline, duration};

/// The number of random configurations in a roadmap at effort 0.
const SAMPLES: usize = 60;

pub(crate) type SoloPlanner<'a> = dyn Fn(&Query) -> Outcome + 'a;

/// What is known of one robot alone in the world.
pub(super) struct Solo<'a> {
    pub robot: &'a RobotModel,
    pub planner: &'a SoloPlanner<'a>,
    pub steer: &'a Steering<'a>,
    /// Its path among the obstacles that stand still, once that has been needed.
    pub route: Option<Route>,
}

impl Solo<'_> {
    fn route(&mut self, alone: &Query) -> Outcome<&Route> {
        if self.route.is_none() {
            let found = (self.planner)(&Query { smooth: true, report: &Default::default(), ..alone.clone() });
            let name = &self.robot.name;
            if let Err(Stop::Failed(status, cause, reason)) = found {
                return Err(Stop::Failed(
                    status,
                    cause,
                    format!("`{name}` cannot reach its goal even alone: {reason}"),
                ));
            }
            self.route = Some(found?.route(alone.system));
        }
        Ok(self.route.get_or_insert_default())
    }

    /// Its motion if nothing else moved.
    pub fn unhindered(&mut self, query: &Query) -> Outcome<Track> {
        let system = System::new(query.system.world, [self.robot]);
        let route = self.route(&query.about(&query.verifier.for_system(&system)))?;
        Ok(Timeline::of_route(&system, route).tracks.swap_remove(0))
    }

    /// A verified track that departs no earlier than `delay` seconds. Each level of `effort` halves the roadmap's edge
    /// length and triples its random samples.
    pub fn plan(
        &mut self,
        query: &Query,
        traffic: &Traffic,
        delay: f64,
        effort: u32,
        random: &mut Random,
    ) -> Outcome<Option<Track>> {
        let robot = self.robot;
        let system = System::new(query.system.world, [robot]);
        let verifier = query.verifier.for_system(&system);
        let alone = &query.about(&verifier);
        let crowd = among(system.world, robot, traffic);
        let checker = TrackChecker { verifier: verifier.for_system(&crowd), traffic };
        let accept = |stops: Option<Stops>| -> Result<Option<Track>> {
            let Some(track) = stops.map(|stops| track_through(&system, stops)) else { return Ok(None) };
            query.timed(Phase::Verify, || checker.shortened(&track, query.smooth && robot.as_car().is_none()))
        };

        let goals = optional(ends::goals(alone))?.unwrap_or_default();
        if let Some(mut space) = Visibility::new(alone.verifier, &goals, traffic)? {
            let stops = SafeIntervals::default().search(&mut space, 0, delay, &query.deadline)?;
            let track = accept(placed(stops, |vertex| space.configuration(vertex)))?;
            if track.is_some() || effort == 0 {
                return Ok(track);
            }
        }
        if !traffic.is_empty()
            && let Some(mut slices) = Slices::new(&system, &goals, traffic, effort, &query.deadline)?
            && let Some(track) = accept(regions::search(query, &mut slices, delay)?)?
        {
            return Ok(Some(track));
        }
        let route = self.route(alone)?;
        let Discretization { model, excess, .. } = discretize(alone)?;
        let context = PlanningContext::new(alone, &model)?;
        let edge = (4.0 * f64::from(model.spacing)).min(36.0 * excess) / f64::from(2 << effort);
        let mut map = Roadmap::along(&system, route, edge);
        match robot.dofs.len() {
            _ if traffic.is_empty() => {}
            _ if robot.as_car().is_some() => map.add_lanes(alone.verifier, self.steer, 1 + effort)?,
            ..=2 => map.add_lattice(&context)?,
            _ => map.add_samples(&context, SAMPLES * 3usize.pow(effort), random)?,
        }
        map.finish(&query.deadline)?;
        let models = pair_models(alone, traffic, excess)?;
        let mut space = Timetable::new(alone, &map, traffic, &models)?;
        let stops = SafeIntervals::default().search(&mut space, 0, delay, &query.deadline)?;
        Ok(accept(placed(stops, |vertex| map.at(vertex).to_vec()))?)
    }
}

/// Times at vertices, with the configuration of each.
fn placed(stops: Option<Vec<(f64, usize)>>, place: impl Fn(usize) -> Vec<f64>) -> Option<Stops> {
    Some(stops?.into_iter().map(|(time, vertex)| (time, place(vertex))).collect())
}

/// The track through `stops`, with angles unwrapped, and with times delayed where rounding would exceed a speed limit.
fn track_through(system: &System, stops: Stops) -> Track {
    let robot = system.robots[0];
    let origin = system.world.origin;
    let mut track = Track { times: vec![0.0], waypoints: vec![robot.start.clone()] };
    for (time, q) in stops {
        let then = track.times[track.times.len() - 1];
        let before = &track.waypoints[track.waypoints.len() - 1];
        let q = robot.rounded(&system.unwrapped(before, &q), &origin);
        let time = time.max(then + duration(robot, before, &q));
        if time > then {
            track.times.push(time);
            track.waypoints.push(q);
        }
    }
    track
}
