//! The cost of a path: its collisions, which the kernels find in batches, and the errors of its grasps.

use super::grasp::{Holding, move_with_fingers, project, worst_error};
use super::supports::Supports;
use super::surface::Surface;
use crate::Result;
use crate::base::threads;
use crate::compute::motion::{SurfaceRecord, SurfaceSearch};
use crate::model::System;
use crate::query::{Phase, PlanningContext};

/// The cost per unit of step length. For comparison, a step in collision costs 1 or more.
const LENGTH_COST: f32 = 0.01;
/// A step that projection made this long, as [`PathRules::length`] measures it, counts as a jump.
const JUMP_LENGTH: f32 = 2.5;
/// The longest step of a whole path, as [`PathRules::length`] measures it.
const MAX_LOOSE_STEP: f32 = 1.5;
/// Each persistent violation adds `PERSISTENT_COST` to the weight of violations within `PERSISTENT_RADIUS` sample
/// spacings.
const PERSISTENT_COST: f32 = 6.0;
const PERSISTENT_RADIUS: f64 = 8.0;
/// A constraint error of this many sample spacings costs 1, as much as a collision.
const SPACINGS_PER_UNIT_PENALTY: f64 = 4.0;
/// The maximum number of solver iterations that project a waypoint onto its grasps.
const PROJECTION_ITERATIONS: u32 = 12;
/// A support penalty of no more than this is ignored.
const MIN_PENALTY: f32 = 0.1;
/// A violation's cost is multiplied by the step's length, but at least by this, so that short steps cannot hide it.
const MIN_WEIGHTED_LENGTH: f32 = 0.3;
/// A projected midpoint is accepted only if both halves are shorter than this fraction of the step, so bisection ends.
const MAX_HALF_FRACTION: f32 = 0.9;
/// The most steps into which the way between two waypoints is divided.
const MAX_SUBDIVISIONS: f32 = 2000.0;
/// Halfway through a step, the grasp error may be this many times the current tolerance.
const MIDPOINT_LOOSENESS_FACTOR: f64 = 3.0;
/// The grasp error that a surface's points may always have without a penalty, in sample spacings.
const SURFACE_GRASP_ERROR_SPACINGS: f64 = 2.0;

/// A waypoint, and what is known of the step that leads to it.
#[derive(Clone)]
pub(super) struct Waypoint {
    pub q: Vec<f64>,
    /// The step's length, as [`PathRules::length`] measures it.
    pub length: f32,
    /// The cost of the step's collisions and grasp errors, or 0 if none was found.
    pub fault: f32,
    pub is_proven: bool,
}

pub(super) fn cost(steps: &[Waypoint]) -> f32 {
    steps.iter().map(|waypoint| waypoint.fault + LENGTH_COST * waypoint.length).sum()
}

/// Extra state for a path that spans the whole task. On such a path it is not yet decided when each object rests at a
/// dock and when a robot holds it; docks and grasps are both called supports.
pub(super) struct WholeTask<'a> {
    pub supports: &'a Supports<'a>,
    /// Configurations whose violations no try could remove. Violations near them cost more, so that another order of
    /// grasps can win.
    pub persistent: Vec<Vec<f64>>,
    pub spacing: f64,
}

impl WholeTask<'_> {
    /// What a fault at `q` is multiplied by.
    fn weight(&self, q: &[f64]) -> f32 {
        let is_near = |place: &&Vec<f64>| {
            (0..self.supports.objects.len())
                .all(|own| self.supports.travel(own, place, q) < PERSISTENT_RADIUS * self.spacing)
        };
        1.0 + PERSISTENT_COST * self.persistent.iter().filter(is_near).count() as f32
    }

    /// What a step at `q` costs for objects that no support holds.
    fn penalty(&self, q: &[f64], looseness: f64) -> f32 {
        let (_, excess) = self.supports.nearest(q, looseness);
        (excess / (SPACINGS_PER_UNIT_PENALTY * self.spacing)) as f32
    }
}

/// The rules for a path: for a stretch in which the same objects are held in the same way, or for a whole task.
pub(super) struct PathRules<'a> {
    /// The model's obstacles are shrunk by `slack` metres, which lets the kernels measure penetration depth.
    pub context: &'a PlanningContext<'a>,
    pub slack: f32,
    /// How much the kernels may overstate a collision. Shallower ones are for the exact geometry to decide.
    pub model_error: f32,
    /// The grasps that must hold all along the path.
    pub holdings: &'a [Holding<'a>],
    pub whole_task: Option<WholeTask<'a>>,
    /// For each degree of freedom, whether it may change. Those of resting objects may not.
    pub movable: Vec<bool>,
    /// The ε of the report: the current tolerance of the grasp constraints, in metres.
    pub looseness: f64,
    /// The penetration depth that is currently tolerated, in metres.
    pub allowed_penetration: f32,
}

impl PathRules<'_> {
    pub fn system(&self) -> &System<'_> {
        self.context.query.system
    }

    /// About how far bodies move in a step, in units of two sample spacings.
    pub fn length(&self, from: &[f64], to: &[f64]) -> f32 {
        let parts = self.context.model.dofs.iter().zip(from.iter().zip(to));
        parts.map(|(dof, (a, b))| ((b - a) as f32 * dof.reach).powi(2)).sum::<f32>().sqrt()
            / (2.0 * self.context.model.spacing)
    }

    /// Projects `q` to within the current tolerance of the constraints. Returns whether that succeeded.
    pub fn tighten(&self, q: &mut [f64]) -> bool {
        match &self.whole_task {
            Some(WholeTask { supports, .. }) => {
                let (mode, excess) = supports.nearest(q, self.looseness);
                excess == 0.0 || supports.project_onto(&[&mode], q, self.looseness)
            }
            None => {
                self.holdings.is_empty()
                    || project(self.system(), self.holdings, &self.movable, q, self.looseness, PROJECTION_ITERATIONS)
            }
        }
    }

    /// Each held object's displacement from where its fingers would put it; zeros for all other coordinates.
    fn offset(&self, q: &[f64]) -> Vec<f64> {
        let mut fitted = q.to_vec();
        move_with_fingers(self.system(), self.holdings, &mut fitted);
        q.iter().zip(fitted).map(|(own, fitted)| own - fitted).collect()
    }

    /// Appends the waypoints of short steps from `from` to `to`, by bisection.
    fn bisect(&self, whole: &WholeTask, from: &[f64], to: &[f64], steps: &mut Vec<Waypoint>) {
        let length = self.length(from, to);
        if length > MAX_LOOSE_STEP {
            let middle = self.middle(whole.supports, from, to);
            self.bisect(whole, from, &middle, steps);
            self.bisect(whole, &middle, to, steps);
        } else {
            // Ignore a small penalty, which discretisation can leave where the supports change.
            let fault = Some(whole.penalty(to, self.looseness)).filter(|&penalty| penalty > MIN_PENALTY).unwrap_or(0.0);
            steps.push(Waypoint {
                q: to.to_vec(),
                length,
                fault: fault * length.max(MIN_WEIGHTED_LENGTH),
                is_proven: false,
            });
        }
    }

    /// The middle of a step. If nothing supports it, it is pulled onto the supports of both ends, so a change of
    /// support follows the place where both hold.
    fn middle(&self, supports: &Supports, from: &[f64], to: &[f64]) -> Vec<f64> {
        let middle = self.system().interpolate(from, to, 0.5);
        let (_, excess) = supports.nearest(&middle, self.looseness);
        if excess == 0.0 {
            return middle;
        }
        let [first, last] = [from, to].map(|q| supports.nearest(q, self.looseness).0);
        let is_shorter =
            |q: &[f64]| self.length(from, q).max(self.length(q, to)) < MAX_HALF_FRACTION * self.length(from, to);
        let pulled = [&[&first, &last][..], &[&first], &[&last]].into_iter().find_map(|modes| {
            let mut q = middle.clone();
            (supports.project_onto(modes, &mut q, self.looseness) && is_shorter(&q)).then_some(q)
        });
        pulled.unwrap_or(middle)
    }

    /// The clearance up to which configurations are evaluated.
    fn range(&self) -> f32 {
        self.slack + self.context.model.spacing / 2.0
    }

    fn clearances(&self, flat: &[f32]) -> Result<Vec<f32>> {
        let found = self.context.collision.evaluate(flat, self.range())?;
        Ok(found.into_iter().map(|found| found.clearance.max(0.0) - self.slack).collect())
    }

    /// Subdivides the path from `from` through `waypoints` into short steps, and evaluates each. Between waypoints a
    /// held object follows the fingers, with its grasp error interpolated.
    pub fn trace(&self, from: &[f64], waypoints: &[Vec<f64>]) -> Result<Vec<Waypoint>> {
        let system = self.system();
        let mut steps: Vec<Waypoint> = Vec::new();
        for (a, b) in std::iter::once(from).chain(waypoints.iter().map(Vec::as_slice)).zip(waypoints) {
            if let Some(whole_task) = &self.whole_task {
                self.context.query.deadline.step()?;
                self.bisect(whole_task, a, b, &mut steps);
                continue;
            }
            let step_count = self.length(a, b).ceil().clamp(1.0, MAX_SUBDIVISIONS);
            let offsets = (step_count > 1.0 && !self.holdings.is_empty()).then(|| (self.offset(a), self.offset(b)));
            for step in 1..=step_count as u32 {
                self.context.query.deadline.step()?;
                let t = f64::from(step) / f64::from(step_count);
                let is_last = step == step_count as u32;
                let mut q = if is_last { b.clone() } else { system.interpolate(a, b, t) };
                q.iter_mut()
                    .zip(a)
                    .zip(&self.movable)
                    .filter(|(_, movable)| !**movable)
                    .for_each(|((value, still), _)| *value = *still);
                if let Some((first, second)) = offsets.as_ref().filter(|_| !is_last) {
                    move_with_fingers(system, self.holdings, &mut q);
                    q.iter_mut().zip(first.iter().zip(second)).for_each(|(value, (a, b))| *value += a + (b - a) * t);
                }
                let holds = self.tighten(&mut q);
                let length = self.length(steps.last().map_or(from, |waypoint| &waypoint.q), &q);
                // A jump means that the grasp could only be kept on another branch of the kinematics.
                steps.push(Waypoint {
                    q,
                    length,
                    fault: if holds && length < JUMP_LENGTH { 0.0 } else { 1.0 + length },
                    is_proven: false,
                });
            }
        }
        let clearances = self
            .clearances(&steps.iter().flat_map(|waypoint| self.context.narrowed(&waypoint.q)).collect::<Vec<f32>>())?;
        for (index, clearance) in
            clearances.into_iter().enumerate().filter(|(_, clearance)| *clearance < -self.allowed_penetration)
        {
            let before = index.checked_sub(1).map_or(from, |before| &steps[before].q);
            let is_proven = self.allowed_penetration == 0.0
                && clearance > -self.model_error
                && steps[index].fault == 0.0
                && self.context.query.verifier.is_clear(before, &steps[index].q)?;
            steps[index].is_proven = is_proven;
            steps[index].fault += if is_proven {
                0.0
            } else {
                steps[index].length.max(MIN_WEIGHTED_LENGTH) * (1.0 - clearance / self.slack)
            };
        }
        if let Some(whole_task) = &self.whole_task {
            steps
                .iter_mut()
                .filter(|waypoint| waypoint.fault > 0.0)
                .for_each(|waypoint| waypoint.fault *= whole_task.weight(&waypoint.q));
        }
        Ok(steps)
    }

    /// Verifies every step that has not been verified yet. Returns whether all are valid.
    pub fn prove(&self, steps: &mut [Waypoint]) -> Result<bool> {
        let query = self.context.query;
        query.timed(Phase::Verify, || {
            for index in 1..steps.len() {
                let from = &steps[index - 1].q;
                let to = &steps[index].q;
                let middle = query.system.interpolate(from, to, 0.5);
                let is_valid = worst_error(query.system, self.holdings, &middle)
                    <= MIDPOINT_LOOSENESS_FACTOR * self.looseness
                    && (steps[index].is_proven || query.verifier.is_clear(from, to)?);
                (steps[index].is_proven, steps[index].fault) = (is_valid, if is_valid { 0.0 } else { 1.0 });
            }
            Ok(steps.iter().all(|waypoint| waypoint.fault == 0.0))
        })
    }

    /// Has the backend evaluate every point of `surface` and find the cheapest path across it. Returns that path's
    /// point indices, each with its configuration.
    pub fn search(&self, surface: &Surface) -> Result<Vec<(usize, Vec<f64>)>> {
        let system = self.system();
        let model = self.context.model;
        let width = surface.width();
        let Self { holdings, looseness, ref whole_task, .. } = *self;
        let offsets: Vec<Vec<f64>> = surface.stations.iter().map(|centre| self.offset(centre)).collect();
        // The path is pulled onto the grasp afterwards, so a small error here does no harm.
        let allowed = self.looseness.max(SURFACE_GRASP_ERROR_SPACINGS * f64::from(model.spacing));
        let spacing = f64::from(model.spacing);
        let place =
            |point: usize, q: &mut [f64]| {
                surface.place(point, q);
                system.legalise(q);
                if let Some(whole_task) = whole_task {
                    return whole_task.penalty(q, looseness);
                }
                move_with_fingers(system, holdings, q);
                q.iter_mut().zip(&offsets[point / width]).for_each(|(value, offset)| *value += offset);
                match holdings.iter().all(Holding::is_exact) {
                    true => 0.0,
                    false => ((worst_error(system, holdings, q) - allowed) / (SPACINGS_PER_UNIT_PENALTY * spacing))
                        .max(0.0) as f32,
                }
            };
        let dofs = model.dofs.len();
        let points = width * surface.stations.len();
        let mut flat = vec![0.0; points * dofs];
        let mut costs = vec![[0.0; 2]; points];
        let deadline = &self.context.query.deadline;
        threads::try_each(
            flat.chunks_mut(width * dofs).zip(costs.chunks_mut(width)).enumerate(),
            |(station, (flat, costs))| {
                let mut q = vec![0.0; dofs];
                for (point, (narrow, costs)) in (station * width..).zip(flat.chunks_mut(dofs).zip(costs)) {
                    let penalty = place(point, &mut q);
                    let weight = whole_task.as_ref().map_or(1.0, |whole| whole.weight(&q));
                    *costs = [LENGTH_COST + weight * penalty, weight];
                    narrow.iter_mut().zip(&q).for_each(|(narrow, value)| *narrow = *value as f32);
                }
                deadline.step()
            },
        )?;
        let Self { slack, model_error, allowed_penetration, .. } = *self;
        let path = self.context.collision.cheapest(&SurfaceSearch {
            grid: SurfaceRecord { contact: slack - allowed_penetration, model_error, slack, ..surface.record() },
            configurations: &flat,
            range: self.range(),
            costs: &costs,
            lengths: &surface.lengths(|from, to| self.length(from, to)),
        })?;
        let configuration = |point: usize| {
            let mut q = vec![0.0; dofs];
            place(point, &mut q);
            (point, q)
        };
        Ok(path.into_iter().map(configuration).collect())
    }
}
