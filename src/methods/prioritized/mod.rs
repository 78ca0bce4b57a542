//! Prioritized planning in configuration space-time (Erdmann and Lozano-Pérez 1986): robots are planned
//! one at a time, each among the motions that are fixed already.
//!
//! The report takes the order as given. Unless the user gave one, a robot that is blocked here goes
//! ahead of just those that block it, and they are planned again.
//!
//! Robots that have a clearance to keep or map costs to weigh are planned by those first. If that finds no plan, they
//! are planned for the earliest arrival like any others.

mod agents;
mod contacts;
mod obstacles;
mod rates;
mod regions;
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
use crate::query::why_invalid;
use crate::query::{Outcome, Query, Stop, optional};
use crate::{Cause, Result, Status};
use agents::discs;
pub(crate) use agents::replan::replan as replan_agents;
pub(crate) use rates::{Rates, can_weigh};
use single::{Solo, SoloPlanner};
use traffic::{TrackChecker, among};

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
    let robots = &query.system.robots;
    let solo = |&robot| Solo { robot, planner: settings.solo, steer: settings.steer, route: None };
    let solos = &mut Vec::from_iter(robots.iter().map(solo));
    let with_share = |share: f64| Query { deadline: query.deadline.share(share), ..query.clone() };
    let has_weights = robots.iter().any(|robot| rates::weighting(query, robot).is_some());
    let mut one_at_a_time = || {
        if has_weights
            && let Some(proven) = optional(plan_one_at_a_time(&with_share(WEIGHTED_TIME_FRACTION), solos, true))?
        {
            return Ok(proven);
        }
        let proven = plan_one_at_a_time(query, solos, false)?;
        if has_weights {
            query.note(UNWEIGHTED_NOTE);
        }
        Ok(proven)
    };
    let Some(radius) = discs::radius(query.system) else { return one_at_a_time() };
    let on_grid = |share: f64| optional(discs::plan(&with_share(share), &goals[0], radius, settings.optimize));
    if robots.len() >= discs::MIN_DISCS_FOR_GRID {
        return on_grid(GRID_TIME_FRACTION)?.map_or_else(one_at_a_time, Ok);
    }
    match one_at_a_time() {
        Err(stop @ Stop::Failed(_, Cause::Deadlock { .. }, _)) => on_grid(1.0)?.ok_or(stop),
        outcome => outcome,
    }
}

fn plan_one_at_a_time(query: &Query, solos: &mut [Solo], weighs_costs: bool) -> Outcome {
    let robots = &query.system.robots;
    let mut order: Vec<usize> = (0..robots.len()).collect();
    order.sort_by_cached_key(|&robot| OrderedFloat(-robots[robot].rank()));
    let mut fleet = Fleet { query, solos, weighs_costs, tracks: vec![None; robots.len()], last_failure: None };
    match (fleet.run(order.into()), fleet.last_failure) {
        (Err(stop), Some(last_failure)) => Err(stop.at_time_limit(&last_failure)),
        (outcome, _) => outcome,
    }
}

/// Rejects a start that a moving obstacle covers at time 0, and goals that one covers once it has stopped.
fn check_ends(query: &Query, goals: &[Vec<f64>]) -> Outcome<()> {
    let world = query.system.world;
    if world.movers.is_empty() {
        return Ok(());
    }
    let system = System::with_movers(world, query.system.robots.iter().copied());
    let verifier = query.verifier.for_system(&system);
    let at = |q: &Vec<f64>, time: f64, margin: f64| {
        let mut q = q.clone();
        world.movers.iter().for_each(|mover| mover.track.append_at(&mover.robot, time, &mut q));
        why_invalid(&verifier, &q, margin)
    };
    if let Some(invalid) = at(&query.system.start(), 0.0, 0.0)? {
        return Err(invalid.at(Status::InvalidStart));
    }
    let all = goals.iter().map(|goal| at(goal, f64::INFINITY, world.margin)).collect::<Result<Option<Vec<_>>>>()?;
    let Some(mut invalid) = all.into_iter().flatten().next() else { return Ok(()) };
    invalid.reason.insert_str(0, "once everything is at rest, ");
    Err(invalid.at(Status::InvalidGoal))
}

struct Fleet<'a, 'b> {
    query: &'a Query<'a>,
    solos: &'a mut [Solo<'b>],
    weighs_costs: bool,
    tracks: Vec<Option<Track>>,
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
        while let Some(next) = waiting.pop_front() {
            query.pause()?;
            let movers = query.system.world.movers.iter().map(|mover| (&mover.robot, &mover.track));
            let fixed = robots.iter().zip(&self.tracks).filter_map(|(robot, track)| Some((*robot, track.as_ref()?)));
            let traffic: Vec<(&RobotModel, &Track)> = movers.chain(fixed).collect();
            let effort = (failures[next] / if has_fixed_order { 1 } else { FAILURES_PER_EFFORT_LEVEL }).min(MAX_EFFORT);
            let weighting = rates::weighting(query, robots[next]).filter(|_| self.weighs_costs);
            if let Some(track) =
                self.solos[next].plan(query, &traffic, weighting, std::mem::take(&mut delay), effort, &mut random)?
            {
                self.tracks[next] = Some(track);
                continue;
            }

            let unhindered = self.solos[next].unhindered(query)?;
            let mut blockers: Vec<&RobotModel> = Vec::new();
            for traffic in traffic.chunks(1) {
                let pair = among(query.system.world, robots[next], traffic);
                let checker = TrackChecker { verifier: query.verifier.for_system(&pair), traffic };
                if !checker.is_clear(&unhindered, f64::INFINITY)? {
                    let (blocker, _) = traffic[0];
                    blockers.push(blocker);
                }
            }
            let names: Vec<String> = blockers.iter().map(|robot| format!("`{}`", robot.name)).collect();
            let by = if names.is_empty() { "those that pass close by".into() } else { names.join(", ") };
            let last_failure = self.last_failure.insert(format!("`{}` was blocked by {by}", robots[next].name));
            let group: Vec<usize> = (0..robots.len())
                .filter(|&other| {
                    !has_fixed_order && blockers.iter().any(|blocker| std::ptr::eq(*blocker, robots[other]))
                })
                .collect();
            if group.is_empty() && effort == MAX_EFFORT || failures[next] > max_failures {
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
                self.tracks[other] = None;
                waiting.push_front(other);
            }
            waiting.push_front(next);
        }
        let proven = query.conclude(self.tracks.drain(..).flatten().collect())?;
        if reorderings > 0 {
            query.note(format!(
                "the robots' order was changed {reorderings} times, to let one go ahead of those that blocked it"
            ));
        }
        Ok(proven)
    }
}
