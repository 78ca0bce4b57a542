//! Prioritized planning in configuration space-time (Erdmann and Lozano-Pérez 1986): robots are planned
//! one at a time, each among the motions that are fixed already.
//!
//! The report takes the order as given. Unless the user gave one, a robot that is blocked here goes
//! ahead of just those that block it, and they are planned again.
//!
//! Robots that have a clearance to keep or map costs to weigh are planned by those first. If that finds no plan, the
//! rest are planned for the earliest arrival like any others.
//!
//! A dense crowd of equal discs is planned as agents on a grid instead. `replan/` keeps what it can of a last plan.

mod agents;
mod contacts;
mod fixed_route;
mod obstacles;
mod passers;
mod rates;
mod regions;
mod replan;
mod roadmap;
mod single;
mod slices;
mod timetable;
mod traffic;
mod turn;
mod visibility;
mod weighted;

use std::collections::VecDeque;

use ordered_float::OrderedFloat;
use rand::RngExt;

use crate::model::{RobotModel, System, Track};
use crate::query::{Outcome, Proven, Query, Stop, optional};
use crate::query::{why_invalid, why_no_goal};
use crate::{Cause, Error, Result, Status};
use agents::discs;
pub(crate) use agents::replan::replan as replan_agents;
pub(crate) use rates::{Rates, can_weigh};
pub(crate) use replan::LastPlan;
use single::{Solo, SoloPlanner};
use traffic::{TrackChecker, Traffic};

/// The highest refinement level of one robot's search: see `Solo::plan`.
const MAX_EFFORT: u32 = 3;

/// How often one robot may be blocked before the planner reports a deadlock.
const MAX_FAILURES: u32 = 24;
/// How often one robot may be blocked before the robots stop weighing costs. By then it has searched at every effort.
const MAX_WEIGHTED_FAILURES: u32 = (MAX_EFFORT + 1) * FAILURES_PER_EFFORT_LEVEL;
/// The chance that a robot which is blocked again waits a while before it sets out.
const DELAY_CHANCE: f64 = 0.7;
/// The fraction of the time that many discs get on a grid. The rest is kept for planning them one at a time.
const GRID_TIME_FRACTION: f64 = 0.8;
/// The fraction of the time that a sparse crowd of discs gets one at a time, before it is planned on a grid.
const CROWD_TIME_FRACTION: f64 = 0.4;
/// The fraction of the time for planning robots among kept tracks. The rest is kept for a new search.
const REPAIR_TIME_FRACTION: f64 = 0.5;
/// Among kept tracks, a robot searches with at least this effort before it goes ahead of any of them.
const REPAIR_EFFORT: u32 = 1;
/// Where the order may change, a robot's search is refined once per this many failures; otherwise after each.
const FAILURES_PER_EFFORT_LEVEL: u32 = 2;
/// The fraction of the time in which robots are planned by their costs. The rest is kept for planning without them.
const WEIGHTED_TIME_FRACTION: f64 = 0.5;

/// The note on a plan whose robots had costs to weigh, and did not.
pub(crate) const UNWEIGHTED_NOTE: &str = "no plan that weighs the map's costs and the clearance was found, so robots may cross costly cells and graze obstacles";

pub(crate) struct Settings<'a> {
    /// Finds one robot's path among the obstacles that stand still.
    pub solo: &'a SoloPlanner<'a>,
    pub steer: &'a roadmap::Steering<'a>,
    /// How long a crowd on a grid is improved.
    pub optimize: std::time::Duration,
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    if query.system.world.grid_agents {
        return agents::plan(query, &goals[0], settings.optimize);
    }
    check_ends(query, goals)?;
    let solos = &mut solos(query, &settings);
    let nothing_kept = &vec![None; solos.len()];
    let mut in_turn = |query: &Query| plan_in_turn(query, solos, nothing_kept);
    let Some(radius) = discs::radius(query.system) else { return in_turn(query) };
    let on_grid = |query: &Query| discs::plan(query, &goals[0], radius, settings.optimize);
    if discs::are_a_dense_crowd(query.system, radius) {
        return optional(on_grid(&with_share(query, GRID_TIME_FRACTION)))?.map_or_else(|| in_turn(query), Ok);
    }
    let share = if query.system.is_crowd() { CROWD_TIME_FRACTION } else { 1.0 };
    match in_turn(&with_share(query, share)) {
        Err(deadlock @ Stop::Failed(_, Cause::Deadlock { .. }, _)) => match on_grid(query) {
            Err(Stop::Failed(_, cause, _)) if cause != Cause::TimedOut => Err(deadlock),
            outcome => outcome,
        },
        Err(Stop::Failed(_, Cause::TimedOut, _) | Stop::Error(Error::TimedOut)) if !query.deadline.passed() => {
            optional(on_grid(&with_share(query, GRID_TIME_FRACTION)))?.map_or_else(|| in_turn(query), Ok)
        }
        outcome => outcome,
    }
}

/// Plans only the robots that cannot keep the rest of their `last` tracks, and any that those cannot pass. Also returns
/// whether all tracks were kept.
pub(crate) fn replan(
    query: &Query,
    goals: &[Vec<f64>],
    last: &LastPlan,
    settings: Settings,
) -> Outcome<(Proven, bool)> {
    check_ends(query, goals)?;
    let solos = &mut solos(query, &settings);
    let (mut kept, has_same_times) = replan::remaining_tracks(query, solos, last)?;
    if let Some(mut all) = Option::<Vec<Track>>::from_iter(kept.iter().cloned())
        && let Ok(proven) = query.prove_tracks(all.clone())?
    {
        if let Some(clearance) = proven.clearance
            && (!has_same_times || clearance < last.clearance)
            && let widened = replan::widen(&with_share(query, REPAIR_TIME_FRACTION), solos, &mut all, clearance)
            && let Some(count @ 1..) = optional(widened.map_err(Stop::from))?
            && let Ok(wider) = query.prove_tracks(all)?
        {
            note_replanned(query, count);
            return Ok((wider, false));
        }
        return Ok((proven, true));
    }
    replan::drop_conflicts(query, &by_rank(query), &mut kept)?;
    if kept.iter().all(Option::is_none) {
        return Err(Stop::gave_up("no robot can keep its path"));
    }
    Ok((plan_in_turn(&with_share(query, REPAIR_TIME_FRACTION), solos, &kept)?, false))
}

fn note_replanned(query: &Query, count: usize) {
    query.note(format!("{count} of the {} robots were planned again", query.system.robots.len()));
}

fn solos<'a>(query: &Query<'a>, settings: &Settings<'a>) -> Vec<Solo<'a>> {
    let solo = |&robot| Solo { robot, planner: settings.solo, steer: settings.steer, route: None };
    query.system.robots.iter().map(solo).collect()
}

fn with_share<'a>(query: &Query<'a>, share: f64) -> Query<'a> {
    Query { deadline: query.deadline.share(share), ..query.clone() }
}

/// The robots' indices, with the highest priority first. Among equals, those that may not leave their routes go first.
fn by_rank(query: &Query) -> Vec<usize> {
    let robots = &query.system.robots;
    let mut order: Vec<usize> = (0..robots.len()).collect();
    order.sort_by_cached_key(|&robot| (OrderedFloat(-robots[robot].rank()), !robots[robot].has_path_constraints()));
    order
}

/// Plans the robots that have no `kept` track one at a time: by their costs if they have any, and else without.
fn plan_in_turn(query: &Query, solos: &mut [Solo], kept: &[Option<Track>]) -> Outcome {
    let mut attempt = |query: &Query, tracks: Vec<Option<Track>>, weighs_costs: bool| {
        let waiting = by_rank(query).into_iter().filter(|&robot| tracks[robot].is_none()).collect();
        let is_kept = kept.iter().zip(&tracks).map(|(kept, track)| kept.is_some() && kept == track).collect();
        let mut fleet = Fleet { query, solos, weighs_costs, tracks, is_kept, last_failure: None };
        let outcome = match (fleet.run(waiting), fleet.last_failure) {
            (Err(stop), Some(last_failure)) => Err(stop.at_time_limit(&last_failure)),
            (outcome, _) => outcome,
        };
        (outcome, fleet.tracks)
    };
    let robots = &query.system.robots;
    let has_weights = robots.iter().any(|robot| rates::weighting(query, robot).is_some());
    let mut tracks = kept.to_vec();
    if has_weights {
        let (outcome, found) = attempt(&with_share(query, WEIGHTED_TIME_FRACTION), tracks.clone(), true);
        if let Some(proven) = optional(outcome)? {
            return Ok(proven);
        }
        // The tracks found so far stay, since a robot that they block can still go ahead of them.
        if robots.iter().all(|robot| robot.priority.is_none()) && found.contains(&None) {
            tracks = found;
        }
    }
    let proven = attempt(query, tracks, false).0?;
    if has_weights {
        query.note(UNWEIGHTED_NOTE);
    }
    Ok(proven)
}

/// Rejects a start that a moving obstacle covers at time 0, and goals that one covers once it has stopped.
fn check_ends(query: &Query, goals: &[Vec<f64>]) -> Outcome<()> {
    let world = query.system.world;
    if world.movers.is_empty() {
        return Ok(());
    }
    let system = System::with_movers(world, query.system.robots.iter().copied());
    let verifier = query.verifier.for_system(&system);
    let at = |q: &Vec<f64>, time: f64| {
        let mut q = q.clone();
        world.movers.iter().for_each(|mover| mover.track.append_at(&mover.robot, time, &mut q));
        q
    };
    if let Some(invalid) = why_invalid(&verifier, &at(&query.system.start(), 0.0), 0.0)? {
        return Err(invalid.at(Status::InvalidStart));
    }
    let all = goals
        .iter()
        .map(|goal| why_no_goal(&verifier, &at(goal, f64::INFINITY)))
        .collect::<Result<Option<Vec<_>>>>()?;
    let Some(mut invalid) = all.into_iter().flatten().next() else { return Ok(()) };
    invalid.reason.insert_str(0, "once everything is at rest, ");
    Err(invalid.at(Status::InvalidGoal))
}

/// Those in the `traffic` that a robot meets on its `unhindered` track. With `prefers_few`, just those of them that no
/// waiting avoids, if there are any: they come to rest on that track, or drive over its start.
fn blockers<'a>(
    query: &Query,
    robot: &RobotModel,
    unhindered: &Track,
    traffic: &Traffic<'a>,
    prefers_few: bool,
) -> Result<Vec<&'a RobotModel>> {
    let alone = System::new(query.system.world, [robot]);
    let verifier = query.verifier.for_system(&alone);
    let at_rest = |q: &Vec<f64>| Track { times: vec![0.0], waypoints: vec![q.clone()] };
    let (mut all, mut unavoidable) = (Vec::new(), Vec::new());
    for &(other, track) in traffic {
        let meet = |own: &Track, track: &Track| {
            TrackChecker::new(&verifier, &[(other, track)]).misses_traffic(own, f64::INFINITY).map(|misses| !misses)
        };
        let is_met = meet(unhindered, track)?;
        all.extend(is_met.then_some(other));
        let parked = at_rest(&track.waypoints[track.waypoints.len() - 1]);
        if prefers_few && is_met && (meet(unhindered, &parked)? || meet(&at_rest(&robot.start), track)?) {
            unavoidable.push(other);
        }
    }
    Ok(if unavoidable.is_empty() { all } else { unavoidable })
}

struct Fleet<'a, 'b> {
    query: &'a Query<'a>,
    solos: &'a mut [Solo<'b>],
    weighs_costs: bool,
    tracks: Vec<Option<Track>>,
    /// For each robot, whether its track is what is left of the last plan's.
    is_kept: Vec<bool>,
    /// A description of the latest failure: which robot was blocked, and by which others.
    last_failure: Option<String>,
}

impl Fleet<'_, '_> {
    fn run(&mut self, mut waiting: VecDeque<usize>) -> Outcome {
        let query = self.query;
        let robots = &self.query.system.robots;
        let has_fixed_order = robots.iter().any(|robot| robot.priority.is_some());
        let max_failures = if self.weighs_costs { MAX_WEIGHTED_FAILURES } else { MAX_FAILURES };
        let mut random = query.random();
        let mut failures = vec![0; robots.len()];
        let mut delay = 0.0;
        let mut reorderings = 0;
        let least_effort = if self.is_kept.contains(&true) { REPAIR_EFFORT } else { 0 };
        while let Some(next) = waiting.pop_front() {
            query.pause()?;
            let movers = query.system.world.movers.iter().map(|mover| (&mover.robot, &mover.track));
            let fixed = robots.iter().zip(&self.tracks).filter_map(|(robot, track)| Some((*robot, track.as_ref()?)));
            let traffic: Vec<(&RobotModel, &Track)> = movers.chain(fixed).collect();
            let effort = (failures[next] / if has_fixed_order { 1 } else { FAILURES_PER_EFFORT_LEVEL })
                .clamp(least_effort, MAX_EFFORT);
            let weighting = rates::weighting(query, robots[next]).filter(|_| self.weighs_costs);
            if let Some(track) =
                self.solos[next].plan(query, &traffic, weighting, std::mem::take(&mut delay), effort, &mut random)?
            {
                self.tracks[next] = Some(track);
                continue;
            }

            let unhindered = self.solos[next].unhindered(query)?;
            let blockers = blockers(query, robots[next], &unhindered, &traffic, failures[next] == 0)?;
            let names: Vec<String> = blockers.iter().map(|robot| format!("`{}`", robot.name)).collect();
            let by = if names.is_empty() { "those that pass close by".into() } else { names.join(", ") };
            let last_failure = self.last_failure.insert(format!("`{}` was blocked by {by}", robots[next].name));
            let group: Vec<usize> = (0..robots.len())
                .filter(|&other| {
                    !has_fixed_order && blockers.iter().any(|blocker| std::ptr::eq(*blocker, robots[other]))
                })
                .collect();
            if group.is_empty() && effort == MAX_EFFORT || failures[next] > max_failures {
                // A search that was cut short is no evidence of a deadlock.
                query.deadline.step()?;
                let order = if has_fixed_order { ", in the order that the priorities give" } else { "" };
                let involved = [robots[next]].into_iter().chain(blockers).map(|robot| robot.name.clone()).collect();
                return Err(Stop::deadlock(involved, format!("{last_failure}{order}")));
            }

            failures[next] += 1;
            // Going first may be no use unless the others have time to get out of the way.
            if failures[next] > 1 && !group.is_empty() && random.random::<f64>() < DELAY_CHANCE {
                delay = random.random::<f64>() * unhindered.times[unhindered.times.len() - 1];
            }
            reorderings += usize::from(!group.is_empty());
            for other in group {
                (self.tracks[other], self.is_kept[other]) = (None, false);
                waiting.push_front(other);
            }
            waiting.push_front(next);
        }
        let proven = query.conclude(self.tracks.iter().flatten().cloned().collect())?;
        if least_effort > 0 {
            note_replanned(query, self.is_kept.iter().filter(|&&is_kept| !is_kept).count());
        }
        if reorderings > 0 {
            query.note(format!(
                "the robots' order was changed {reorderings} times, to let one go ahead of those that blocked it"
            ));
        }
        Ok(proven)
    }
}
