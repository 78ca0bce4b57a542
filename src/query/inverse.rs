//! Runs the `inverse` kernel, and turns its attempts into candidates for the `f64` solver and the verifier.

use std::f64::consts::TAU;

use ordered_float::OrderedFloat;

use super::context::PlanningContext;
use super::discretization::{discretize, is_seen_exactly};
use super::request::{Query, Random};
use crate::Result;
use crate::base::threads;
use crate::compute::Cpu;
use crate::compute::motion::{Attempt, Inverse, MotionKernels, PoseGoal, SphereModel};
use crate::model::{Body, DofKind, JointKind, System};
use crate::verify::Verifier;

/// Fewer attempts than this run on the CPU, and leave all collisions to the verifier unless the sphere model is exact.
/// That takes less time than building that model or waiting for a device.
const MIN_SCREENED_ATTEMPTS: usize = 2048;
/// The first seed is the start, and the next lie ever farther from it. From this number on they are fully random.
const NEAR_SEEDS: usize = 12;
/// The null-space gains of the first `PULLED_SEEDS` seeds, in turn. A high gain finds the solution nearest the start, and
/// a low one finds others in case that one collides. Later seeds have none.
const NULL_SPACE_GAINS: [f64; 4] = [0.5, 0.0, 0.5, 0.05];
const PULLED_SEEDS: usize = 64;
/// Solutions closer than this in joint space count as the same.
const MIN_SOLUTION_DISTANCE: f64 = 0.1;
/// A candidate this close to one that has failed is not tried.
const MIN_CANDIDATE_DISTANCE: f64 = 0.01;
/// A candidate this close to the start differs from it only by the rounding of `f32`.
const ROUNDING_DISTANCE: f64 = 1e-5;

/// A quick test that rules out some configurations which the kernels let pass, before the verifier takes longer over them.
pub(super) struct Prefilter<'a>(Option<Verifier<'a>>);

impl Prefilter<'_> {
    /// False if `q` certainly collides.
    pub fn passes(&self, q: &[f64]) -> Result<bool> {
        self.0.as_ref().map_or(Ok(true), |inscribed| inscribed.is_clear_at(q, 0.0))
    }
}

/// Runs `work` with the kernels that suit about so many `attempts`. They report a collision only where a body certainly
/// comes nearer to something than the margin less `leeway` metres.
pub(super) fn with_kernels<T>(
    query: &Query,
    attempts: usize,
    leeway: f64,
    work: impl FnOnce(&PlanningContext, &Prefilter) -> Result<T>,
) -> Result<T> {
    let system = query.system;
    if attempts < MIN_SCREENED_ATTEMPTS && !is_seen_exactly(query) {
        let model = &SphereModel::of_kinematics(system);
        let cpu = Cpu::new();
        return work(&PlanningContext { query, model, collision: cpu.load(model, &query.deadline)? }, &Prefilter(None));
    }
    let space = discretize(query)?;
    // A field is too coarse to rule much out, and a mesh is slow to test against the clouds and meshes in it.
    let has_prefilter = space.model.field.is_some() && system.bodies.iter().any(|body| body.solid.has_mesh);
    let inscribed = has_prefilter.then(|| query.kernels.setup().time(|| with_inscribed_balls(system)));
    let model = match space.overestimate(system) {
        Some(overestimate) => space.model.merged().thinned(overestimate + leeway as f32),
        None => SphereModel::of_kinematics(system),
    };
    let prefilter = Prefilter(inscribed.as_ref().map(|system| query.verifier.for_system(system)));
    work(&PlanningContext::new(query, &model)?, &prefilter)
}

/// The system with only the balls that are inscribed in its moving meshes, and with no test of a robot against itself.
fn with_inscribed_balls<'a>(system: &System<'a>) -> System<'a> {
    let inscribed = |body: &Body<'a>| Some(Body { solid: body.frame.joint.and(body.solid.inscribed())?, ..*body });
    let mut result = system.clone();
    result.bodies = threads::map(&system.bodies, inscribed).into_iter().flatten().collect();
    result.self_pairs.clear();
    result
}

/// The seeds of these `numbers` as the kernel takes them. `adjust` may overwrite values of each, given its number.
pub(super) fn seeds(
    context: &PlanningContext,
    numbers: std::ops::Range<usize>,
    random: &mut Random,
    adjust: impl Fn(usize, &mut [f64]),
) -> Vec<f32> {
    let system = context.query.system;
    let start = system.start();
    let mut seeds = Vec::with_capacity(numbers.len() * (start.len() + 1));
    for number in numbers {
        let spread = (number as f64 / NEAR_SEEDS as f64).min(1.0);
        let mut q = system.interpolate(&start, &system.random_configuration(random), spread);
        adjust(number, &mut q);
        seeds.extend(context.narrowed(&q));
        seeds.push(if number < PULLED_SEEDS { NULL_SPACE_GAINS[number % NULL_SPACE_GAINS.len()] as f32 } else { 0.0 });
    }
    seeds
}

/// A configuration that nearly meets a goal.
pub(super) struct Candidate {
    pub q: Vec<f64>,
    /// The index of its seed in the call.
    pub seed: usize,
    /// False if the kernel found that it collides.
    pub is_clear: bool,
}

/// What one call of the kernel found.
pub(super) struct Attempts<'a> {
    system: &'a System<'a>,
    start: Vec<f64>,
    goals: &'a [PoseGoal],
    seeds: &'a [f32],
    rest: Vec<f32>,
    output: Vec<f32>,
    /// The limited joints that a whole turn leaves in the same place.
    periodic: Vec<usize>,
}

impl<'a> Attempts<'a> {
    pub fn run(context: &PlanningContext<'a>, goals: &'a [PoseGoal], seeds: &'a [f32]) -> Result<Self> {
        let system = context.query.system;
        let start = system.start();
        let rest = context.narrowed(&start);
        let output = context.collision.inverse(&Inverse { goals, seeds, rest: &rest })?;
        let is_periodic = |&dof: &usize| {
            let mut joints = system.tree.joints.iter().filter(|joint| joint.dof == dof);
            matches!(system.dofs[dof].kind, DofKind::Limited { low, high } if high - low > TAU)
                && joints.all(|joint| joint.kind == JointKind::Revolute && joint.scale.fract() == 0.0)
        };
        let periodic = (0..start.len()).filter(is_periodic).collect();
        Ok(Self { system, start, goals, seeds, rest, output, periodic })
    }

    fn of(&self, goal: usize) -> impl Iterator<Item = Attempt<'_>> {
        Inverse { goals: self.goals, seeds: self.seeds, rest: &self.rest }.attempts(&self.output, goal)
    }

    /// The least error of the attempts for the goal of this number.
    pub fn least_error(&self, goal: usize) -> f32 {
        self.of(goal).map(|attempt| attempt.error).fold(f32::INFINITY, f32::min)
    }

    /// The attempts for the goal of this number that have converged, nearest the start first.
    pub fn candidates(&self, goal: usize) -> Vec<Candidate> {
        let Self { system, start, .. } = self;
        let mut candidates = Vec::new();
        for (seed, attempt) in self.of(goal).enumerate().filter(|(_, attempt)| attempt.has_converged()) {
            let mut q = Vec::from_iter(attempt.q.iter().copied().map(f64::from));
            system.legalise(&mut q);
            q = system.unwrapped(start, &q);
            if distance(start, &q) < ROUNDING_DISTANCE {
                q.clone_from(start);
            }
            let is_clear = attempt.is_clear;
            candidates.extend(self.with_fewer_turns(&q).map(|q| Candidate { q, seed, is_clear }));
            candidates.push(Candidate { q, seed, is_clear });
        }
        candidates.sort_by_cached_key(|candidate| OrderedFloat(distance(start, &candidate.q)));
        candidates
    }

    /// `q` with joints turned by whole turns towards the start, if the limits allow that for any.
    fn with_fewer_turns(&self, q: &[f64]) -> Option<Vec<f64>> {
        let mut turned = None;
        for &dof in &self.periodic {
            let [low, high] = self.system.range(dof);
            let turns = ((self.start[dof] - q[dof]) / TAU).round();
            let turns = turns.max(((low - q[dof]) / TAU).ceil()).min(((high - q[dof]) / TAU).floor());
            if turns != 0.0 {
                turned.get_or_insert_with(|| q.to_vec())[dof] += turns * TAU;
            }
        }
        turned
    }
}

impl Candidate {
    /// Whether it is worth refining, given the `solutions` so far and the candidates that have `failed`.
    pub fn is_new<'q>(&self, solutions: impl Iterator<Item = &'q Vec<f64>>, failed: &[Vec<f64>]) -> bool {
        is_distinct(&self.q, solutions)
            && failed.iter().all(|failed| distance(failed, &self.q) > MIN_CANDIDATE_DISTANCE)
    }
}

/// Whether `q` counts as another solution than each of `solutions`.
pub(super) fn is_distinct<'q>(q: &[f64], mut solutions: impl Iterator<Item = &'q Vec<f64>>) -> bool {
    solutions.all(|solution| distance(solution, q) > MIN_SOLUTION_DISTANCE)
}

/// The Euclidean distance in joint space.
pub(super) fn distance(from: &[f64], to: &[f64]) -> f64 {
    from.iter().zip(to).map(|(from, to)| (to - from).powi(2)).sum::<f64>().sqrt()
}
