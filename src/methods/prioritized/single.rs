//! Plans one robot among motions that are fixed.

use super::Traffic;
use super::roadmap::Roadmap;
use super::timetable::{Timetable, pair_models};
use super::visibility::Visibility;
use crate::model::{RobotModel, System, Track};
use crate::planner::choice;
use crate::query::ends;
use crate::query::{Discretization, Outcome, Phase, PlanningContext, Query, Random, discretize};
use crate::search::safe_intervals::earliest_arrival;
use crate::verify::{Route, Timeline, Verifier, duration};
use crate::{Method, Options, Result, Status};

/// What is known of one robot alone in the world.
pub(super) struct Solo<'a> {
    pub robot: &'a RobotModel,
    /// Its way among the obstacles that stand still, once that has been needed.
    route: Option<Route>,
}

/// Why a robot cannot reach its goal even alone.
pub(super) type Stuck = (Status, String);

impl<'a> Solo<'a> {
    pub fn new(robot: &'a RobotModel) -> Self {
        Self { robot, route: None }
    }

    /// Runs `work` on a query for this robot alone.
    fn alone<T>(&mut self, query: &Query, work: impl FnOnce(&mut Self, &Query) -> Result<T>) -> Result<T> {
        let system = System::new(query.system.world, [self.robot]);
        let verifier = Verifier::new(&system, query.deadline.clone());
        let options = Options { planner: Method::Auto, smooth: true, ..query.options.clone() };
        work(
            self,
            &Query {
                system: &system,
                verifier: &verifier,
                options: &options,
                deadline: query.deadline.clone(),
                report: &Default::default(),
                ..*query
            },
        )
    }

    fn route(&mut self, alone: &Query) -> Result<Result<&Route, Stuck>> {
        if self.route.is_none() {
            match choice::run(alone, &choice::among_still_obstacles(alone.system, alone.kernels))?.1 {
                Outcome::Solved(proven) => self.route = Some(proven.route(alone.system)),
                Outcome::Failed(status, reason) => {
                    return Ok(Err((
                        status,
                        format!("`{}` cannot reach its goal even alone: {reason}", self.robot.name),
                    )));
                }
            }
        }
        Ok(Ok(self.route.get_or_insert_default()))
    }

    /// Its motion if nothing else moved.
    pub fn unhindered(&mut self, query: &Query) -> Result<Result<Track, Stuck>> {
        self.alone(query, |this, alone| {
            Ok(this.route(alone)?.map(|route| Timeline::of_route(alone.system, route).tracks.swap_remove(0)))
        })
    }

    /// A proven track that leaves no earlier than `delay`. Each `effort` halves the edges, or triples the roadmap.
    pub fn plan(
        &mut self,
        query: &Query,
        traffic: &Traffic,
        delay: f64,
        effort: u32,
        random: &mut Random,
    ) -> Result<Option<Track>> {
        let robot = self.robot;
        let crowd = System::among(query.system.world, [robot], traffic.iter().map(|(robot, _)| *robot));
        let checker = TrackChecker { verifier: Verifier::new(&crowd, query.deadline.clone()), traffic };
        let accept = |stops: Option<Vec<(f64, Vec<f64>)>>, system: &System| {
            let track = stops.map(|stops| track_through(system, stops));
            query.timed(Phase::Verify, || {
                track.map_or(Ok(None), |track| {
                    checker.straighten(&track, query.options.smooth && robot.as_car().is_none())
                })
            })
        };
        self.alone(query, |this, alone| {
            let goals = ends::goals(alone)?.unwrap_or_default();
            if let Some(mut space) = Visibility::new(alone.verifier, &goals, traffic)? {
                let stops = earliest_arrival(&mut space, delay, &query.deadline)?;
                let track = accept(
                    stops.map(|stops| stops.into_iter().map(|(time, at)| (time, space.configuration(at))).collect()),
                    alone.system,
                )?;
                if track.is_some() || effort == 0 {
                    return Ok(track);
                }
            }
            let Ok(route) = this.route(alone)? else { return Ok(None) };
            let Discretization { model, excess, .. } = discretize(alone)?;
            let context = PlanningContext::new(alone, &model)?;
            let mut map = Roadmap::along(
                alone.system,
                route,
                (4.0 * f64::from(model.spacing)).min(36.0 * excess) / f64::from(2 << effort),
            );
            match robot.dofs.len() {
                _ if traffic.is_empty() || robot.as_car().is_some() => {}
                ..=2 => map.add_lattice(&context)?,
                _ => map.add_samples(&context, 60 * 3usize.pow(effort), random)?,
            }
            map.finish(&query.deadline)?;
            let models = pair_models(alone, traffic, excess)?;
            let stops = earliest_arrival(&mut Timetable::new(alone, &map, traffic, &models)?, delay, &query.deadline)?;
            accept(
                stops.map(|stops| stops.into_iter().map(|(time, at)| (time, map.at(at).to_vec())).collect()),
                alone.system,
            )
        })
    }
}

/// The track through some stops, with its angles unwrapped and no step faster than rounding allows.
fn track_through(system: &System, stops: Vec<(f64, Vec<f64>)>) -> Track {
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

/// Proves one robot's steps against the world and the fixed motions.
pub(super) struct TrackChecker<'a> {
    pub verifier: Verifier<'a>,
    pub traffic: &'a Traffic<'a>,
}

impl TrackChecker<'_> {
    /// Whether a track is clear from its first time until `until`.
    fn is_clear(&self, track: &Track, until: f64) -> Result<bool> {
        let system = self.verifier.system;
        let from = track.times[0];
        let all = || std::iter::once((system.robots[0], track)).chain(self.traffic.iter().copied());
        let mut times: Vec<f64> = all()
            .flat_map(|(_, track)| track.times.iter().copied())
            .filter(|time| (from..=until).contains(time))
            .collect();
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let at = |time: f64| {
            let mut q = Vec::new();
            all().for_each(|(robot, track)| track.append_at(robot, time, &mut q));
            q
        };
        for step in times.windows(2) {
            self.verifier.check_deadline()?;
            let from = at(step[0]);
            let to = at(step[1]);
            if !self.verifier.is_clear_from(&from, &to, true)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn is_clear_for_ever(&self, track: &Track) -> Result<bool> {
        self.is_clear(track, f64::INFINITY)
    }

    /// The track if it is clear, with straight steps in space-time in place of runs of them if `cut`.
    fn straighten(&self, track: &Track, cut: bool) -> Result<Option<Track>> {
        let pick = |indices: &[usize]| Track {
            times: indices.iter().map(|&i| track.times[i]).collect(),
            waypoints: indices.iter().map(|&i| track.waypoints[i].clone()).collect(),
        };
        let last = track.times.len() - 1;
        let mut kept = vec![0];
        while let Some(&here) = kept.last().filter(|&&here| here < last) {
            let mut reached = here;
            let mut stride = if cut { last - here } else { 1 };
            while stride > 0 && reached < last {
                let next = (reached + stride).min(last);
                if self.is_clear(&pick(&[here, next]), track.times[next])? {
                    reached = next;
                }
                stride = if stride == 1 { 0 } else { stride.div_ceil(2) };
            }
            if reached == here {
                return Ok(None);
            }
            kept.push(reached);
        }
        Ok(self.is_clear_for_ever(&pick(&[last]))?.then(|| pick(&kept)))
    }
}
