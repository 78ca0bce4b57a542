//! What a path is judged by: collisions, which the kernels find in batches, and how far a grasp is from holding.

use rayon::prelude::*;

use super::grasp::{Holding, project};
use super::surface::Surface;
use crate::Result;
use crate::model::System;
use crate::query::{Phase, PlanningContext};

/// What a step costs for its length alone, where one in collision costs 1 or more.
const LENGTH_COST: f32 = 0.01;

/// A waypoint, and what is known of the step that leads to it.
#[derive(Clone)]
pub(super) struct Waypoint {
    pub q: Vec<f64>,
    /// Its length, in spacings.
    pub length: f32,
    /// 0 if it seems sound.
    pub fault: f32,
    pub is_proven: bool,
}

pub(super) fn cost(marks: &[Waypoint]) -> f32 {
    marks.iter().map(|mark| mark.fault + LENGTH_COST * mark.length).sum()
}

/// The rules for one stretch of a task, in which the same object is held in the same way, or none is.
pub(super) struct Segment<'a> {
    /// Its model is thinner than the truth by `slack`, which lets the kernels tell how deep a collision is.
    pub context: &'a PlanningContext<'a>,
    pub slack: f32,
    /// How much the kernels may overstate a collision. Shallower ones are for the exact geometry to decide.
    pub doubt: f32,
    pub holding: Option<Holding<'a>>,
    pub movable: Vec<bool>,
    /// The ε of the report: how far from holding the grasp may be for now.
    pub looseness: f64,
    /// How deep a collision is overlooked for now.
    pub leniency: f32,
}

impl Segment<'_> {
    pub fn system(&self) -> &System<'_> {
        self.context.query.system
    }

    /// About how far bodies move in a step, in spacings of the samples.
    pub fn length(&self, from: &[f64], to: &[f64]) -> f32 {
        let parts = self.context.model.dofs.iter().zip(from.iter().zip(to));
        parts.map(|(dof, (a, b))| ((b - a) as f32 * dof.reach).powi(2)).sum::<f32>().sqrt()
            / (2.0 * self.context.model.spacing)
    }

    /// Brings `q` within the grasp's present looseness, and says whether that could be done.
    pub fn tighten(&self, q: &mut [f64]) -> bool {
        self.holding.is_none_or(|holding| project(self.system(), &[holding], &self.movable, q, self.looseness, 12))
    }

    /// Where the held object is, less where the fingers would have it; zeros for the rest.
    fn offset(&self, q: &[f64]) -> Vec<f64> {
        let mut fitted = q.to_vec();
        self.holding.inspect(|holding| holding.carry(self.system(), &mut fitted, &self.system().tree.poses(q)));
        q.iter().zip(fitted).map(|(own, fitted)| own - fitted).collect()
    }

    fn clearances(&self, flat: &[f32]) -> Result<Vec<f32>> {
        let found = self.context.collision.evaluate(flat, self.slack + self.context.model.spacing / 2.0)?;
        Ok(found.into_iter().map(|found| found.clearance.max(0.0) - self.slack).collect())
    }

    /// The marks of short steps from `from` through `waypoints`, which it ends on. On the way the
    /// object goes with the fingers, as loosely as it does at the waypoints.
    pub fn trace(&self, from: &[f64], waypoints: &[Vec<f64>]) -> Result<Vec<Waypoint>> {
        let system = self.system();
        let mut marks: Vec<Waypoint> = Vec::new();
        for (a, b) in std::iter::once(from).chain(waypoints.iter().map(Vec::as_slice)).zip(waypoints) {
            let steps = self.length(a, b).ceil().clamp(1.0, 2000.0);
            let offsets = self.holding.filter(|_| steps > 1.0).map(|holding| (holding, self.offset(a), self.offset(b)));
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
                if let Some((holding, first, second)) = offsets.as_ref().filter(|_| !is_last) {
                    let poses = system.tree.poses(&q);
                    holding.carry(system, &mut q, &poses);
                    q.iter_mut().zip(first.iter().zip(second)).for_each(|(value, (a, b))| *value += a + (b - a) * t);
                }
                let holds = self.tighten(&mut q);
                let length = self.length(marks.last().map_or(from, |mark| &mark.q), &q);
                // A jump means that the grasp could only be kept on another branch of the kinematics.
                marks.push(Waypoint {
                    q,
                    length,
                    fault: if holds && length < 2.5 { 0.0 } else { 1.0 + length },
                    is_proven: false,
                });
            }
        }
        let clearances =
            self.clearances(&marks.iter().flat_map(|mark| self.context.narrowed(&mark.q)).collect::<Vec<f32>>())?;
        for (index, clearance) in
            clearances.into_iter().enumerate().filter(|(_, clearance)| *clearance < -self.leniency)
        {
            let before = index.checked_sub(1).map_or(from, |before| &marks[before].q);
            let is_proven = self.leniency == 0.0
                && clearance > -self.doubt
                && marks[index].fault == 0.0
                && self.context.query.verifier.is_clear(before, &marks[index].q)?;
            marks[index].is_proven = is_proven;
            marks[index].fault +=
                if is_proven { 0.0 } else { marks[index].length.max(0.3) * (1.0 - clearance / self.slack) };
        }
        Ok(marks)
    }

    /// Verifies every step that has not been, and says whether all are sound.
    pub fn prove(&self, marks: &mut [Waypoint]) -> Result<bool> {
        let query = self.context.query;
        query.timed(Phase::Verify, || {
            for index in 1..marks.len() {
                let from = &marks[index - 1].q;
                let to = &marks[index].q;
                let holds = |holding: Holding| {
                    let middle = query.system.tree.poses(&query.system.interpolate(from, to, 0.5));
                    query.system.grasp_error(holding.object, holding.grasp, &middle) <= 3.0 * self.looseness
                };
                let is_sound =
                    self.holding.is_none_or(holds) && (marks[index].is_proven || query.verifier.is_clear(from, to)?);
                (marks[index].is_proven, marks[index].fault) = (is_sound, if is_sound { 0.0 } else { 1.0 });
            }
            Ok(marks.iter().all(|mark| mark.fault == 0.0))
        })
    }

    /// Evaluates a whole surface as one batch, and gives its cheapest path: each point with its configuration.
    pub fn search(&self, surface: &Surface) -> Result<Vec<(usize, Vec<f64>)>> {
        let system = self.system();
        let model = self.context.model;
        let width = surface.width();
        let holding = self.holding;
        let offsets: Vec<Vec<f64>> = surface.stations.iter().map(|(centre, _)| self.offset(centre)).collect();
        // The path is pulled onto the grasp afterwards, so a small error here does no harm.
        let allowed = self.looseness.max(2.0 * f64::from(model.spacing));
        let spacing = f64::from(model.spacing);
        let place = |point: usize, q: &mut [f64]| {
            surface.place(point, q);
            system.legalise(q);
            let Some(holding) = holding else { return 0.0 };
            holding.carry(system, q, &system.tree.poses(q));
            q.iter_mut().zip(&offsets[point / width]).for_each(|(value, offset)| *value += offset);
            let is_exact = holding.grasp.len() == 1 && holding.grasp[0].opening.is_none();
            if is_exact {
                0.0
            } else {
                ((system.grasp_error(holding.object, holding.grasp, &system.tree.poses(q)) - allowed) / (4.0 * spacing))
                    .max(0.0) as f32
            }
        };
        let dofs = model.dofs.len();
        let points = width * surface.stations.len();
        let mut flat = vec![0.0; points * dofs];
        let mut rates = vec![0.0; points];
        let deadline = &self.context.query.deadline;
        flat.par_chunks_mut(width * dofs).zip(rates.par_chunks_mut(width)).enumerate().with_min_len(8).try_for_each(
            |(station, (flat, rates))| {
                let mut q = vec![0.0; dofs];
                for (point, (narrow, rate)) in (station * width..).zip(flat.chunks_mut(dofs).zip(rates)) {
                    *rate = place(point, &mut q);
                    narrow.iter_mut().zip(&q).for_each(|(narrow, value)| *narrow = *value as f32);
                }
                deadline.check()
            },
        )?;
        for (rate, clearance) in rates.iter_mut().zip(self.clearances(&flat)?) {
            let depth = -clearance - self.leniency;
            *rate += LENGTH_COST
                + if depth > self.doubt {
                    1.0 + depth / self.slack
                } else if depth > 0.0 {
                    0.1 + 0.5 * depth / self.doubt
                } else {
                    0.0
                };
        }
        let configuration = |point: usize| {
            let mut q = vec![0.0; dofs];
            place(point, &mut q);
            (point, q)
        };
        Ok(surface.cheapest(&rates, |from, to| self.length(from, to)).into_iter().map(configuration).collect())
    }
}
