//! Plans one robot among motions that are fixed.

use rand::RngExt;

use super::regions::{self, Stops};
use super::roadmap::Steering;
use super::slices::Slices;
use super::traffic::{TrackChecker, Traffic};
use super::turn::{Turn, placed, track_through};
use super::visibility::Visibility;
use super::{fixed_route, weighted};
use crate::fields::{FieldCache, Weighting};
use crate::model::{RobotModel, System, Track};
use crate::query::planar::Floor;
use crate::query::{Outcome, PlanningContext, Query, Random, Stop, discretize, ends, optional};
use crate::search::SafeIntervals;
use crate::verify::{Route, Timeline};
use crate::{Cause, Error, Result};

/// The share of the time left that the search for another route around parked robots may take.
const DETOUR_TIME_SHARE: f64 = 0.2;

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
    pub fn route(&mut self, alone: &Query) -> Outcome<&Route> {
        if self.route.is_none() {
            let found = (self.planner)(&Query { smooth: true, report: &Default::default(), ..alone.clone() });
            let name = &self.robot.name;
            if let Err(Stop::Failed(_, Cause::TimedOut, _)) = found {
                return Err(Error::TimedOut.into());
            } else if let Err(Stop::Failed(status, cause, reason)) = found {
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

    /// Another route, which keeps clear of where the traffic comes to rest. With more `effort` it also keeps clear of where
    /// the traffic starts.
    fn route_around(
        &self,
        alone: &Query,
        traffic: &Traffic,
        effort: u32,
        random: &mut Random,
    ) -> Result<Option<Route>> {
        let world = &fixed_route::with_parked(alone.system.world, traffic, effort.is_multiple_of(2));
        let system = System::new(world, [self.robot]);
        let (verifier, report) = (alone.verifier.for_system(&system), Default::default());
        let around = Query { cache: &FieldCache::default(), ..alone.about(&verifier).again(random.random(), &report) };
        let found =
            (self.planner)(&Query { deadline: around.deadline.share(DETOUR_TIME_SHARE), smooth: true, ..around });
        Ok(optional(found)?.map(|proven| proven.route(&system)))
    }

    /// Its motion if nothing else moved.
    pub fn unhindered(&mut self, query: &Query) -> Outcome<Track> {
        let system = System::new(query.system.world, [self.robot]);
        let route = self.route(&query.about(&query.verifier.for_system(&system)))?;
        Ok(Timeline::of_route(&system, route).tracks.swap_remove(0))
    }

    /// A verified track that departs no earlier than `delay` seconds: the cheapest by the `weighting` if there is one,
    /// and otherwise the first to arrive. Each level of `effort` halves the roadmap's edge length and triples its random
    /// samples.
    pub fn plan(
        &mut self,
        query: &Query,
        traffic: &Traffic,
        weighting: Option<Weighting>,
        delay: f64,
        effort: u32,
        random: &mut Random,
    ) -> Outcome<Option<Track>> {
        let (robot, steer) = (self.robot, self.steer);
        let system = System::new(query.system.world, [robot]);
        let verifier = query.verifier.for_system(&system);
        let alone = &query.about(&verifier);
        let checker = &TrackChecker::new(&verifier, traffic);
        if robot.has_path_constraints() {
            let route = if effort > 0 { self.route_around(alone, traffic, effort, random)? } else { None };
            let route = route.map_or_else(|| self.route(alone).cloned(), Ok)?;
            return Ok(fixed_route::timed(alone, checker, &route, delay)?);
        }
        let turn = Turn { alone, checker, delay };
        if let Some(weighting) = weighting {
            return weighted::plan(&turn, (self.route(alone)?, steer), weighting, effort, random);
        }
        let accept = |track: Option<Track>| track.map_or(Ok(None), |track| turn.shortened(&track, |_, _| Ok(true)));
        let through = |stops: Option<Stops>| stops.map(|stops| track_through(&system, stops));

        let goals = optional(ends::goals(alone))?.unwrap_or_default();
        if let Some(mut space) = Visibility::new(alone.verifier, &goals, traffic)? {
            let stops = SafeIntervals::default().search(&mut space, 0, delay, &query.deadline)?;
            let track = accept(through(placed(stops, |vertex| space.configuration(vertex))))?;
            if track.is_some() || effort == 0 {
                return Ok(track);
            }
        }
        if !traffic.is_empty()
            && let Some(mut slices) = Slices::new(&system, &goals, traffic, effort, &query.deadline)?
            && let Some(track) = accept(through(regions::search(query, &mut slices, delay)?))?
        {
            return Ok(Some(track));
        }
        let route = self.route(alone)?;
        let space = discretize(alone)?;
        let context = PlanningContext::new(alone, &space.model)?;
        let mut map = turn.roadmap_along(route, &space, effort);
        match robot.as_car() {
            _ if traffic.is_empty() => {}
            Some(_) => {
                let floor = &Floor::new(&system);
                map.add_lanes(floor, steer, 1 + effort, &query.deadline)?;
                if effort > 0 {
                    map.add_sidings(floor, steer, effort - 1, random, &query.deadline)?;
                }
            }
            None => map.add_open_space(&context, effort, random)?,
        }
        map.finish(&query.deadline)?;
        Ok(accept(turn.search(&map, &space, None)?)?)
    }
}
