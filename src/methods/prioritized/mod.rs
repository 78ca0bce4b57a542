//! Prioritized planning in configuration space-time (Erdmann and Lozano-Pérez 1986): robots are planned
//! one at a time, each among the motions that are fixed already.
//!
//! The report takes the order as given. Unless the user gave one, a robot that is blocked here goes
//! ahead of just those that block it, and they are planned again.

mod agents;
mod roadmap;
mod single;
mod timetable;
mod visibility;

use std::collections::VecDeque;

use rand::RngExt;

use crate::model::{RobotModel, System, Track};
use crate::query::{Outcome, Query};
use crate::verify::Verifier;
use crate::{Error, Result, Status};
use single::{Solo, TrackChecker};

/// Motions that a robot must keep clear of.
type Traffic<'a> = [(&'a RobotModel, &'a Track)];

/// The most that a search is refined.
const MOST_EFFORT: u32 = 3;

/// How often one robot may be blocked.
const MOST_SETBACKS: u32 = 24;

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    if query.system.world.grid_agents {
        return agents::plan(query, &goals[0]);
    }
    if let Some(outcome) = blocked_end(query, goals)? {
        return Ok(outcome);
    }
    let robots = &query.system.robots;
    let mut order: Vec<usize> = (0..robots.len()).collect();
    order.sort_by(|&a, &b| robots[b].rank().total_cmp(&robots[a].rank()));
    let solos = robots.iter().map(|robot| Solo::new(robot)).collect();
    let mut fleet = Fleet { query, solos, tracks: vec![None; robots.len()], complaint: None };
    match (fleet.run(order.into()), fleet.complaint) {
        (Err(Error::TimedOut), Some(complaint)) => {
            Ok(Outcome::Failed(Status::GaveUp, format!("when the time limit passed, {complaint}")))
        }
        (outcome, _) => outcome,
    }
}

/// A start that a moving obstacle covers at first, or goals that one comes to rest on.
fn blocked_end(query: &Query, goals: &[Vec<f64>]) -> Result<Option<Outcome>> {
    let world = query.system.world;
    let system = System::with_movers(world, query.system.robots.iter().copied());
    let verifier = Verifier::new(&system, query.deadline.clone());
    let why_unsupported = |q: &Vec<f64>, time: f64, margin: f64| {
        let mut q = q.clone();
        world.movers.iter().for_each(|mover| mover.track.append_at(&mover.robot, time, &mut q));
        crate::query::ends::why_invalid(&verifier, &q, margin)
    };
    if let Some(reason) = why_unsupported(&query.system.start(), 0.0, 0.0)? {
        return Ok(Some(Outcome::Failed(Status::InvalidStart, format!("at the start, {reason}"))));
    }
    let reasons = goals
        .iter()
        .filter(|_| !world.movers.is_empty())
        .map(|goal| why_unsupported(goal, f64::INFINITY, world.margin));
    let reason = reasons.collect::<Result<Option<Vec<String>>>>()?.and_then(|reasons| reasons.into_iter().next());
    Ok(reason.map(|reason| {
        Outcome::Failed(Status::InvalidGoal, format!("at the goal, once everything is at rest, {reason}"))
    }))
}

struct Fleet<'a> {
    query: &'a Query<'a>,
    solos: Vec<Solo<'a>>,
    tracks: Vec<Option<Track>>,
    /// Who was last blocked, and by whom.
    complaint: Option<String>,
}

impl Fleet<'_> {
    fn run(&mut self, mut waiting: VecDeque<usize>) -> Result<Outcome> {
        let query = self.query;
        let robots = &self.query.system.robots;
        let given = robots.iter().any(|robot| robot.priority.is_some());
        let mut random = query.random();
        let mut setbacks = vec![0; robots.len()];
        let mut delay = 0.0;
        let mut repairs = 0;
        while let Some(next) = waiting.pop_front() {
            let movers = query.system.world.movers.iter().map(|mover| (&mover.robot, &mover.track));
            let fixed = robots.iter().zip(&self.tracks).filter_map(|(robot, track)| Some((*robot, track.as_ref()?)));
            let traffic: Vec<(&RobotModel, &Track)> = movers.chain(fixed).collect();
            let effort = (setbacks[next] / if given { 1 } else { 2 }).min(MOST_EFFORT);
            if let Some(track) =
                self.solos[next].plan(query, &traffic, std::mem::take(&mut delay), effort, &mut random)?
            {
                self.tracks[next] = Some(track);
                continue;
            }

            let unhindered = match self.solos[next].unhindered(query)? {
                Ok(track) => track,
                Err((status, reason)) => return Ok(Outcome::Failed(status, reason)),
            };
            let mut blockers: Vec<&RobotModel> = Vec::new();
            for other in &traffic {
                let pair = System::among(query.system.world, [robots[next]], [other.0]);
                let checker = TrackChecker {
                    verifier: Verifier::new(&pair, query.deadline.clone()),
                    traffic: std::slice::from_ref(other),
                };
                blockers.extend((!checker.is_clear_for_ever(&unhindered)?).then_some(other.0));
            }
            let names: Vec<String> = blockers.iter().map(|robot| format!("`{}`", robot.name)).collect();
            let by = if names.is_empty() { "those that pass close by".into() } else { names.join(", ") };
            let complaint = self.complaint.insert(format!("`{}` was blocked by {by}", robots[next].name));
            let group: Vec<usize> = (0..robots.len())
                .filter(|&other| !given && blockers.iter().any(|blocker| std::ptr::eq(*blocker, robots[other])))
                .collect();
            if group.is_empty() && effort == MOST_EFFORT || setbacks[next] > MOST_SETBACKS {
                let order = if given { ", in the order that the priorities give" } else { "" };
                return Ok(Outcome::Failed(Status::GaveUp, format!("{complaint}{order}")));
            }

            setbacks[next] += 1;
            // Going first may be no use unless the others have time to get out of the way.
            if setbacks[next] > 1 && !group.is_empty() && random.random::<f64>() < 0.7 {
                delay = random.random::<f64>() * unhindered.times[unhindered.times.len() - 1];
            }
            repairs += usize::from(!group.is_empty());
            for other in group {
                self.tracks[other] = None;
                waiting.push_front(other);
            }
            waiting.push_front(next);
        }
        if repairs > 0 {
            query.note(format!(
                "the robots' order was changed {repairs} times, to let one go ahead of those that blocked it"
            ));
        }
        query.conclude(self.tracks.drain(..).flatten().collect())
    }
}
