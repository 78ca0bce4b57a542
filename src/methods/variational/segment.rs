//! The cost of a path: its collisions, which the kernels find in batches, and the errors of its grasps.

use super::grasp::{Holding, carry, project, worst_error};
use super::supports::Supports;
use super::surface::Surface;
use crate::Result;
use crate::base::threads;
use crate::compute::motion::{SurfaceRecord, SurfaceSearch};
use crate::model::System;
use crate::query::{Phase, PlanningContext};

/// The cost per unit of step length. For comparison, a step in collision costs 1 or more.
const LENGTH_COST: f32 = 0.01;
/// A step that projection made this long, as [`Segment::length`] measures it, counts as a jump.
const JUMP_LENGTH: f32 = 2.5;
/// The longest step of a whole path, as [`Segment::length`] measures it.
const MAX_LOOSE_STEP: f32 = 1.5;
/// Each persistent violation adds `PERSISTENT_COST` to the weight of violations within `PERSISTENT_RADIUS` sample
/// spacings.
const PERSISTENT_COST: f32 = 6.0;
const PERSISTENT_RADIUS: f64 = 8.0;

/// A waypoint, and what is known of the step that leads to it.
#[derive(Clone)]
pub(super) struct Waypoint {
    pub q: Vec<f64>,
    /// The step's length, as [`Segment::length`] measures it.
    pub length: f32,
    /// The cost of the step's collisions and grasp errors, or 0 if none was found.
    pub fault: f32,
    pub is_proven: bool,
}

pub(super) fn cost(marks: &[Waypoint]) -> f32 {
    marks.iter().map(|mark| mark.fault + LENGTH_COST * mark.length).sum()
}

/// The state of a whole-task path, on which each object may still take any of its supports.
pub(super) struct Undecided<'a> {
    pub supports: &'a Supports<'a>,
    /// Configurations whose violations no try could remove. Violations near them cost more, so that another order of
    /// grasps can win.
    pub persistent: Vec<Vec<f64>>,
    pub spacing: f64,
}

impl Undecided<'_> {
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
        (self.supports.nearest(q, looseness).1 / (4.0 * self.spacing)) as f32
    }
}

/// The rules for a path: for a stretch in which the same objects are held in the same way, or for a whole task.
pub(super) struct Segment<'a> {
    /// The model's obstacles are shrunk by `slack` metres, which lets the kernels measure penetration depth.
    pub context: &'a PlanningContext<'a>,
    pub slack: f32,
    /// How much the kernels may overstate a collision. Shallower ones are for the exact geometry to decide.
    pub model_error: f32,
    pub holdings: &'a [Holding<'a>],
    pub undecided: Option<Undecided<'a>>,
    pub movable: Vec<bool>,
    /// The ε of the report: the current tolerance of the grasp constraints, in metres.
    pub looseness: f64,
    /// The penetration depth that is currently tolerated, in metres.
    pub allowed_penetration: f32,
}

impl Segment<'_> {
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
        match &self.undecided {
            Some(Undecided { supports, .. }) => {
                let (mode, excess) = supports.nearest(q, self.looseness);
                excess == 0.0 || supports.pull(&[&mode], q, self.looseness)
            }
            None => {
                self.holdings.is_empty() || project(self.system(), self.holdings, &self.movable, q, self.looseness, 12)
            }
        }
    }

    /// Each held object's displacement from where its fingers would put it; zeros for all other coordinates.
    fn offset(&self, q: &[f64]) -> Vec<f64> {
        let mut fitted = q.to_vec();
        carry(self.system(), self.holdings, &mut fitted);
        q.iter().zip(fitted).map(|(own, fitted)| own - fitted).collect()
    }

    /// Appends the waypoints of short steps from `from` to `to`, by bisection.
    fn bisect(&self, whole: &Undecided, from: &[f64], to: &[f64], marks: &mut Vec<Waypoint>) {
        let length = self.length(from, to);
        if length > MAX_LOOSE_STEP {
            let middle = self.middle(whole.supports, from, to);
            self.bisect(whole, from, &middle, marks);
            self.bisect(whole, &middle, to, marks);
        } else {
            // Ignore a small penalty, which discretisation can leave where the supports change.
            let fault = Some(whole.penalty(to, self.looseness)).filter(|&penalty| penalty > 0.1).unwrap_or(0.0);
            marks.push(Waypoint { q: to.to_vec(), length, fault: fault * length.max(0.3), is_proven: false });
        }
    }

    /// The middle of a step. If nothing supports it, it is pulled onto the supports of both ends, so a change of
    /// support follows the place where both hold.
    fn middle(&self, supports: &Supports, from: &[f64], to: &[f64]) -> Vec<f64> {
        let middle = self.system().interpolate(from, to, 0.5);
        if supports.nearest(&middle, self.looseness).1 == 0.0 {
            return middle;
        }
        let [first, last] = [from, to].map(|q| supports.nearest(q, self.looseness).0);
        let halves = |q: &[f64]| self.length(from, q).max(self.length(q, to)) < 0.9 * self.length(from, to);
        let pulled = [&[&first, &last][..], &[&first], &[&last]].into_iter().find_map(|modes| {
            let mut q = middle.clone();
            (supports.pull(modes, &mut q, self.looseness) && halves(&q)).then_some(q)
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
        let mut marks: Vec<Waypoint> = Vec::new();
        for (a, b) in std::iter::once(from).chain(waypoints.iter().map(Vec::as_slice)).zip(waypoints) {
            if let Some(undecided) = &self.undecided {
                self.context.query.deadline.check()?;
                self.bisect(undecided, a, b, &mut marks);
                continue;
            }
            let steps = self.length(a, b).ceil().clamp(1.0, 2000.0);
            let offsets = (steps > 1.0 && !self.holdings.is_empty()).then(|| (self.offset(a), self.offset(b)));
            for step in 1..=steps as u32 {
                self.context.query.deadline.check()?;
                let t = f64::from(step) / f64::from(steps);
                let is_last = step == steps as u32;
                let mut q = if is_last { b.clone() } else { system.interpolate(a, b, t) };
                q.iter_mut()
                    .zip(a)
                    .zip(&self.movable)
                    .filter(|(_, movable)| !**movable)
                    .for_each(|((value, still), _)| *value = *still);
                if let Some((first, second)) = offsets.as_ref().filter(|_| !is_last) {
                    carry(system, self.holdings, &mut q);
                    q.iter_mut().zip(first.iter().zip(second)).for_each(|(value, (a, b))| *value += a + (b - a) * t);
                }
                let holds = self.tighten(&mut q);
                let length = self.length(marks.last().map_or(from, |mark| &mark.q), &q);
                // A jump means that the grasp could only be kept on another branch of the kinematics.
                marks.push(Waypoint {
                    q,
                    length,
                    fault: if holds && length < JUMP_LENGTH { 0.0 } else { 1.0 + length },
                    is_proven: false,
                });
            }
        }
        let clearances =
            self.clearances(&marks.iter().flat_map(|mark| self.context.narrowed(&mark.q)).collect::<Vec<f32>>())?;
        for (index, clearance) in
            clearances.into_iter().enumerate().filter(|(_, clearance)| *clearance < -self.allowed_penetration)
        {
            let before = index.checked_sub(1).map_or(from, |before| &marks[before].q);
            let is_proven = self.allowed_penetration == 0.0
                && clearance > -self.model_error
                && marks[index].fault == 0.0
                && self.context.query.verifier.is_clear(before, &marks[index].q)?;
            marks[index].is_proven = is_proven;
            marks[index].fault +=
                if is_proven { 0.0 } else { marks[index].length.max(0.3) * (1.0 - clearance / self.slack) };
        }
        if let Some(undecided) = &self.undecided {
            marks.iter_mut().filter(|mark| mark.fault > 0.0).for_each(|mark| mark.fault *= undecided.weight(&mark.q));
        }
        Ok(marks)
    }

    /// Verifies every step that has not been verified yet. Returns whether all are valid.
    pub fn prove(&self, marks: &mut [Waypoint]) -> Result<bool> {
        let query = self.context.query;
        query.timed(Phase::Verify, || {
            for index in 1..marks.len() {
                let from = &marks[index - 1].q;
                let to = &marks[index].q;
                let middle = query.system.interpolate(from, to, 0.5);
                let is_sound = worst_error(query.system, self.holdings, &middle) <= 3.0 * self.looseness
                    && (marks[index].is_proven || query.verifier.is_clear(from, to)?);
                (marks[index].is_proven, marks[index].fault) = (is_sound, if is_sound { 0.0 } else { 1.0 });
            }
            Ok(marks.iter().all(|mark| mark.fault == 0.0))
        })
    }

    /// Has the backend evaluate and search a whole surface, and gives its cheapest path: each point with its
    /// configuration.
    pub fn search(&self, surface: &Surface) -> Result<Vec<(usize, Vec<f64>)>> {
        let system = self.system();
        let model = self.context.model;
        let width = surface.width();
        let Self { holdings, looseness, ref undecided, .. } = *self;
        let offsets: Vec<Vec<f64>> = surface.stations.iter().map(|centre| self.offset(centre)).collect();
        // The path is pulled onto the grasp afterwards, so a small error here does no harm.
        let allowed = self.looseness.max(2.0 * f64::from(model.spacing));
        let spacing = f64::from(model.spacing);
        let place = |point: usize, q: &mut [f64]| {
            surface.place(point, q);
            system.legalise(q);
            if let Some(undecided) = undecided {
                return undecided.penalty(q, looseness);
            }
            carry(system, holdings, q);
            q.iter_mut().zip(&offsets[point / width]).for_each(|(value, offset)| *value += offset);
            match holdings.iter().all(Holding::is_exact) {
                true => 0.0,
                false => ((worst_error(system, holdings, q) - allowed) / (4.0 * spacing)).max(0.0) as f32,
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
                    let weight = undecided.as_ref().map_or(1.0, |whole| whole.weight(&q));
                    *costs = [LENGTH_COST + weight * penalty, weight];
                    narrow.iter_mut().zip(&q).for_each(|(narrow, value)| *narrow = *value as f32);
                }
                deadline.check()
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
