//! The local planner's part (section 4.5): it takes the hand away from obstacles at the ends, and around
//! those that it meets on the way.

use super::state::TreeQuery;
use crate::Result;
use crate::control::{Settings, StallDetector, State, pursue};
use crate::geometry::shortcut::thinned;
use crate::model::{Measure, TaskGoal};
use crate::query::Query;
use crate::verify::{Route, TaskProgress};

/// How many steps without progress end a run, and how many in all.
const STALL_STEPS: usize = 12;
const MAX_STEPS: usize = 200;
/// How many free waypoints beyond an obstacle are aimed for, one after the other.
const MAX_DETOUR_TARGETS: usize = 3;
/// The local planner's tolerance on its task: a clearance, or a configuration.
const TASK_TOLERANCE: f64 = 1e-3;

impl TreeQuery<'_> {
    /// A route from `end` that moves the arm away from obstacles, up to the dampers' influence distance or until
    /// `should_stop` holds.
    pub fn retreat(&self, end: &[f64], should_stop: impl Fn(&[f64]) -> bool) -> Result<Route> {
        let clearance = Settings::new(self.context.query.system, &self.steering.controller)?.influence;
        self.straightened(&self.drive(&[end.to_vec()], Measure::Clearance(clearance), should_stop)?)
    }

    /// A clear route that follows `line` between its free ends, or the waypoint that the hand could not get to.
    pub fn follow(&self, line: &[Vec<f64>]) -> Result<Result<Route, usize>> {
        let verifier = self.context.query.verifier;
        let mut route = vec![line[0].clone()];
        let mut next = 1;
        while next < line.len() {
            let here = route[route.len() - 1].clone();
            if !verifier.is_clear(&here, &line[next])? {
                let Some((reached, way)) = self.detour(&here, &line[next..])? else { return Ok(Err(next)) };
                route.extend(way.into_iter().skip(1));
                next += reached;
            }
            route.push(line[next].clone());
            next += 1;
        }
        Ok(Ok(route))
    }

    /// Steers around an obstacle. Returns the index of a waypoint in `ahead`, and a route from `here` that ends within
    /// one collision-free step of that waypoint.
    fn detour(&self, here: &[f64], ahead: &[Vec<f64>]) -> Result<Option<(usize, Route)>> {
        let verifier = self.context.query.verifier;
        let mut tried = 0;
        for (index, aim) in ahead.iter().enumerate() {
            if tried == MAX_DETOUR_TARGETS || verifier.at(aim, self.context.query.system.world.margin)?.is_some() {
                continue;
            }
            tried += 1;
            let measure = Measure::Configuration(0, aim.iter().copied().map(Some).collect());
            let way = self.drive(&[here.to_vec(), aim.clone()], measure, |_| false)?;
            if verifier.is_clear(&way[way.len() - 1], aim)? {
                return Ok(Some((index, self.straightened(&way)?)));
            }
        }
        Ok(None)
    }

    /// Runs the local planner from the first of `ends` until `measure` is met, it stalls, or `should_stop` holds.
    fn drive(&self, ends: &[Vec<f64>], measure: Measure, should_stop: impl Fn(&[f64]) -> bool) -> Result<Route> {
        let Query { system, verifier, kernels, .. } = *self.context.query;
        let (mut local, period) = self.steering.between(verifier, kernels, ends)?;
        let tasks = [TaskGoal { measure, weight: 1.0, tolerance: TASK_TOLERANCE, stage: 1, keep: false }];
        let mut progress = TaskProgress::default();
        let mut stall = StallDetector::new(STALL_STEPS);
        let mut route = vec![ends[0].clone()];
        while route.len() <= MAX_STEPS && !should_stop(&route[route.len() - 1]) {
            self.context.query.deadline.step()?;
            let now = State::new(system, &route[route.len() - 1], 0.0, period);
            let (step, _) = pursue(&mut local, verifier, kernels, &now, &tasks, &mut progress)?;
            if progress.current(&tasks).next().is_none() || step.infeasible || stall.is_stalled(step.remaining, period)
            {
                break;
            }
            let mut next = now.after(&step.velocities);
            system.legalise(&mut next);
            route.push(next);
        }
        Ok(route)
    }

    /// The route without the many small steps that a clear longer one can replace.
    pub fn straightened(&self, route: &Route) -> Result<Route> {
        thinned(route, |from, to| self.context.query.verifier.is_clear(from, to))
    }
}
