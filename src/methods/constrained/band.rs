//! Relaxes a route into a short, smooth curve that keeps its constraints and some room from obstacles. The shortest route
//! has corners that touch obstacles, at which a trajectory must almost stop; a smooth one can be followed at speed.
//!
//! Evenly spaced waypoints minimise an energy of tension, bending and nearness to obstacles, by Gauss-Newton steps.

use super::banded::NormalEquations;
use super::shorten::Shortener;
use crate::Result;
use crate::compute::motion::CollisionKernels;
use crate::geometry::single;
use crate::model::System;
use crate::query::improve::Change;
use crate::verify::Route;

/// The band has a step for each so many radians or metres that the farthest-moving joint travels, within these counts.
const STEP_TRAVEL: f64 = 0.25;
const STEP_COUNTS: [usize; 2] = [8, 40];
/// The weights in the energy, beside a tension of about 1: of the squared curvature, and of a step that touches an obstacle.
const BENDING_WEIGHT: f64 = 0.1;
const OBSTACLE_WEIGHT: f64 = 0.3;
/// The weight of a linearised constraint, which makes it practically exact.
const CONSTRAINT_WEIGHT: f64 = 1e6;
/// Obstacles are linearised within this multiple of the room, at the nearest of so many configurations in each step.
const RANGE_ROOMS: f32 = 5.0;
const SAMPLES_PER_STEP: usize = 3;
/// The change of a value by which the gradient of a clearance is measured, in radians or metres.
const DIFFERENCE: f64 = 0.01;
/// Relaxation ends after this many iterations, or once one lowers the energy by less than this fraction.
const MAX_ITERATIONS: usize = 25;
const MIN_GAIN: f64 = 0.004;
/// How often a step is solved again with further obstacles that it would come too near, and how often it may be halved.
const MAX_ACTIVATIONS: usize = 3;
const MAX_HALVINGS: i32 = 5;

pub(super) struct Band<'a> {
    pub shortener: &'a Shortener<'a>,
    /// Kernels for the obstacles alone, each thinner by `room`, so that shallow collisions have a gradient.
    pub obstacles: &'a dyn CollisionKernels,
    /// The wanted distance from obstacles, in metres.
    pub room: f32,
    /// The length of route whose tension is 1.
    pub unit_length: f64,
}

/// Where a step of the band is nearest an obstacle.
struct Nearest {
    /// The fraction of the step.
    along: f64,
    /// The fraction of the room that is missing there. It is negative if there is room to spare.
    deficit: f64,
}

struct State {
    waypoints: Route,
    nearest: Vec<Nearest>,
    energy: f64,
}

impl Band<'_> {
    fn system(&self) -> &System<'_> {
        self.shortener.search.context.query.system
    }

    /// The relaxed `route` and its energy. None if no relaxed form is free of collisions.
    pub fn relaxed(&self, route: &[Vec<f64>]) -> Result<Option<(f64, Route)>> {
        let Some(mut state) = self.state_of(self.resampled(route))? else { return Ok(None) };
        let mut best = None;
        for _ in (0..MAX_ITERATIONS).take_while(|_| !self.shortener.deadline.passed()) {
            let Some(step) = self.newton_step(&state)? else { break };
            let before = state.energy;
            for halvings in 0..=MAX_HALVINGS {
                let Some(next) = self.state_of(self.moved(&state.waypoints, &step, 0.5f64.powi(halvings)))? else {
                    continue;
                };
                if next.energy < before {
                    let is_clear = self.shortener.is_clear(&next.waypoints)?;
                    if is_clear || best.is_none() {
                        best = is_clear.then(|| (next.energy, next.waypoints.clone()));
                        state = next;
                        break;
                    }
                }
            }
            if state.energy > (1.0 - MIN_GAIN) * before {
                break;
            }
        }
        // Steps that sag out of the constraints get further waypoints.
        Ok(best.and_then(|(energy, section)| {
            let whole = Change { replaced: 0..=section.len() - 1, section };
            Some((energy, self.shortener.deformer.projected(whole)?.section))
        }))
    }

    fn resampled(&self, route: &[Vec<f64>]) -> Route {
        let travel = |step: &[Vec<f64>]| step[0].iter().zip(&step[1]).map(|(a, b)| (b - a).abs()).fold(0.0, f64::max);
        let count = (route.windows(2).map(travel).sum::<f64>() / STEP_TRAVEL).ceil() as usize;
        let count = count.clamp(STEP_COUNTS[0], STEP_COUNTS[1]);
        let inner = self.shortener.deformer.at_fractions(route, (1..count).map(|knot| knot as f64 / count as f64));
        [&route[..1], &inner, &route[route.len() - 1..]].concat()
    }

    /// `waypoints` after this `share` of a `step`, which has a change for each value of the inner ones.
    fn moved(&self, waypoints: &[Vec<f64>], step: &[f64], share: f64) -> Route {
        let mut moved = waypoints.to_vec();
        for (q, changes) in moved[1..].iter_mut().zip(step.chunks(waypoints[0].len())) {
            q.iter_mut().zip(changes).for_each(|(value, change)| *value += share * change);
            self.system().legalise(q);
        }
        moved
    }

    /// The band through `waypoints`, once they are projected onto the constraints. None if that fails.
    fn state_of(&self, mut waypoints: Route) -> Result<Option<State>> {
        let last = waypoints.len() - 1;
        if !waypoints[1..last].iter_mut().all(|q| self.shortener.deformer.project(q)) {
            return Ok(None);
        }
        let along = |sample: usize| (sample as f64 + 0.5) / SAMPLES_PER_STEP as f64;
        let samples = waypoints.windows(2).flat_map(|step| {
            (0..SAMPLES_PER_STEP).map(move |sample| self.system().interpolate(&step[0], &step[1], along(sample)))
        });
        let nearest_of = |deficits: &[f64]| {
            let worst = (0..SAMPLES_PER_STEP).max_by(|&a, &b| deficits[a].total_cmp(&deficits[b])).unwrap_or(0);
            Nearest { along: along(worst), deficit: deficits[worst] }
        };
        let nearest = Vec::from_iter(self.deficits(samples)?.chunks(SAMPLES_PER_STEP).map(nearest_of));
        let mut energy = OBSTACLE_WEIGHT * nearest.iter().map(|own| own.deficit.max(0.0).powi(2)).sum::<f64>();
        self.for_each_difference(&waypoints, |weight, value, _, _, _| energy += weight * value * value);
        Ok(Some(State { waypoints, nearest, energy }))
    }

    fn deficits(&self, configurations: impl Iterator<Item = Vec<f64>>) -> Result<Vec<f64>> {
        let values = Vec::from_iter(configurations.flat_map(|q| single(&q)));
        let found = self.obstacles.evaluate(&values, (RANGE_ROOMS + 1.0) * self.room)?;
        Ok(found.into_iter().map(|found| f64::from(2.0 - found.clearance.max(0.0) / self.room)).collect())
    }

    /// Visits each squared term of the tension and the bending, with its weight, its value, its degree of freedom, and the
    /// first waypoint and the coefficients of the finite difference that it is.
    fn for_each_difference(&self, waypoints: &[Vec<f64>], mut visit: impl FnMut(f64, f64, usize, usize, &[f64])) {
        let count = (waypoints.len() - 1) as f64;
        let stencils: [(f64, &[f64]); 2] = [(count, &[-1.0, 1.0]), (BENDING_WEIGHT * count.powi(3), &[1.0, -2.0, 1.0])];
        for (factor, stencil) in stencils {
            for (first, window) in waypoints.windows(stencil.len()).enumerate() {
                for (dof, weight) in self.shortener.deformer.weights.iter().enumerate() {
                    let value = window.iter().zip(stencil).map(|(q, coefficient)| coefficient * q[dof]).sum();
                    visit(factor * (weight / self.unit_length).powi(2), value, dof, first, stencil);
                }
            }
        }
    }

    /// The change of the inner waypoints that minimises the energy, with the constraints and the obstacles linearised.
    fn newton_step(&self, state: &State) -> Result<Option<Vec<f64>>> {
        let waypoints = &state.waypoints;
        let (dofs, last) = (waypoints[0].len(), waypoints.len() - 1);
        let unknown =
            |waypoint: usize, dof: usize| (0 < waypoint && waypoint < last).then(|| (waypoint - 1) * dofs + dof);
        let mut equations = NormalEquations::new((last - 1) * dofs, 2 * dofs);
        self.for_each_difference(waypoints, |weight, value, dof, first, stencil| {
            let terms = (first..).zip(stencil).filter_map(|(waypoint, &rate)| Some((unknown(waypoint, dof)?, rate)));
            equations.add(weight, -value, &Vec::from_iter(terms));
        });
        for (waypoint, q) in waypoints.iter().enumerate().take(last).skip(1) {
            for (error, rates) in self.shortener.deformer.linearised_constraints(q).rows() {
                equations.add(
                    CONSTRAINT_WEIGHT,
                    error,
                    &Vec::from_iter(((waypoint - 1) * dofs..).zip(rates.iter().copied())),
                );
            }
        }

        // For each step that has an obstacle in range, its deficit and the gradient of that.
        let mut obstacles = Vec::new();
        let is_in_range = |(_, nearest): &(usize, &Nearest)| nearest.deficit > f64::from(1.5 - RANGE_ROOMS);
        for (step, &Nearest { along, deficit }) in state.nearest.iter().enumerate().filter(is_in_range) {
            let q = self.system().interpolate(&waypoints[step], &waypoints[step + 1], along);
            let probe = |dof: usize| Vec::from_iter((0..dofs).map(|own| q[own] + f64::from(own == dof) * DIFFERENCE));
            let probed = self.deficits((0..dofs).map(probe))?;
            let terms = [(step, 1.0 - along), (step + 1, along)].into_iter().flat_map(|(waypoint, share)| {
                let rates = probed.iter().map(move |probed| share * (probed - deficit) / DIFFERENCE);
                rates.enumerate().filter_map(move |(dof, rate)| Some((unknown(waypoint, dof)?, rate)))
            });
            obstacles.push((deficit, Vec::from_iter(terms)));
        }
        let mut change = vec![0.0; (last - 1) * dofs];
        for round in 0..=MAX_ACTIVATIONS {
            let predicted = |(deficit, terms): &(f64, Vec<(usize, f64)>)| {
                deficit + terms.iter().map(|&(unknown, rate)| rate * change[unknown]).sum::<f64>()
            };
            let too_near = Vec::from_iter(obstacles.extract_if(.., |obstacle| predicted(obstacle) > 0.0));
            if round > 0 && too_near.is_empty() {
                break;
            }
            too_near.iter().for_each(|(deficit, terms)| equations.add(OBSTACLE_WEIGHT, -deficit, terms));
            let Some(solution) = equations.solve() else { return Ok(None) };
            change = solution;
        }
        Ok(Some(change))
    }
}
