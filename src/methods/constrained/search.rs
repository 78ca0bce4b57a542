//! Constrained bidirectional RRT (CBiRRT; Berenson, Srinivasa, Ferguson and Kuffner 2009): two trees grow towards each
//! other in short steps, and each step is projected onto the constraints.

use rand::RngExt;

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::motion::Sampling;
use crate::model::{DampedLeastSquares, PathConstraints};
use crate::query::{PlanningContext, Query, Random};
use crate::verify::Route;

/// The longest and the shortest step, in the model's metric.
const MAX_STEP: f64 = 0.15;
const MIN_STEP: f64 = 0.004;
/// How many steps a tree takes towards a random configuration.
const STEPS_PER_EXTENSION: usize = 6;
/// The fraction of each constraint's tolerance that waypoints may use. The rest is left for the motion between them.
const TOLERANCE_FRACTION: f64 = 0.8;
/// Within this many steps of the start or a goal, edges that the kernels reject are checked on the exact geometry.
const EXACT_CHECK_DEPTH: usize = 3;
/// Random configurations begin this fraction of the way from the straight line towards uniform samples, and are uniform
/// after this many iterations. So a short way round is usually found before a long one.
const FIRST_SPREAD: f64 = 0.2;
const ITERATIONS_TO_UNIFORM: f64 = 200.0;
/// The search ends at the first goal that it connects to. So goals are added nearest first, one per this many
/// iterations.
const ITERATIONS_PER_GOAL: usize = 1000;

/// The initial [`Search::spacing_factor`], its decay per rejected path, and its lower limit.
const FIRST_SPACING_FACTOR: f32 = 0.5;
const SPACING_DECAY: f32 = 0.7;
const MIN_SPACING_FACTOR: f32 = 0.05;
/// The maximum number of solver iterations that project one step onto the constraints.
const PROJECTION_ITERATIONS: u32 = 8;
/// A projected step must bring the target nearer by at least this fraction of the step's length.
const MIN_PROGRESS_FRACTION: f64 = 0.1;
/// Projection may stretch a step to at most this multiple of `MAX_STEP`.
const MAX_PROJECTED_STEPS: f64 = 2.0;
/// The fractions of a step at which the constraints are also checked.
const STEP_CHECK_FRACTIONS: [f64; 3] = [0.5, 0.25, 0.75];

struct Node {
    q: Vec<f64>,
    parent: Option<usize>,
    depth: usize,
}

pub(super) struct Search<'a> {
    pub context: &'a PlanningContext<'a>,
    constraints: PathConstraints<'a>,
    /// The factor on the usual spacing of edge samples. It decreases each time that the verifier rejects a path.
    spacing_factor: f32,
}

impl<'a> Search<'a> {
    pub fn new(context: &'a PlanningContext<'a>) -> Self {
        Self { context, constraints: PathConstraints::of(context.query.system), spacing_factor: FIRST_SPACING_FACTOR }
    }

    pub fn sampling(&self) -> Sampling {
        Sampling { spacing: self.spacing_factor * self.context.model.spacing, pad: 0.0 }
    }

    pub fn sample_more_densely(&mut self) {
        self.spacing_factor = (SPACING_DECAY * self.spacing_factor).max(MIN_SPACING_FACTOR);
    }

    fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        let parts = self.context.model.dofs.iter().zip(from.iter().zip(to));
        parts.map(|(dof, (a, b))| (f64::from(dof.weight) * (b - a)).powi(2)).sum::<f64>().sqrt()
    }

    /// Takes up to `max_steps` collision-free steps from `from` towards `to`, and returns them and whether they reach
    /// `to`. `depth` is the number of tree edges between `from` and its root.
    fn walk(&self, from: &[f64], to: &[f64], max_steps: usize, depth: usize) -> Result<(Route, bool)> {
        let Query { system, verifier, deadline, .. } = self.context.query;
        let solver =
            DampedLeastSquares { system, movable: None, iterations: PROJECTION_ITERATIONS, drops_saturated: false };
        let to = system.unwrapped(from, to);
        let mut route = vec![from.to_vec()];
        let mut step = MAX_STEP;
        while route.len() <= max_steps && route[route.len() - 1] != to && step >= MIN_STEP {
            deadline.step()?;
            let here = &route[route.len() - 1];
            let remaining = self.distance(here, &to);
            let mut q = if remaining <= step { to.clone() } else { system.interpolate(here, &to, step / remaining) };
            let is_projected = remaining <= step && self.constraints.hold_at(&q)
                || solver.solve(&mut q, |q, poses, residuals| {
                    self.constraints.add_to(residuals, q, poses, TOLERANCE_FRACTION)
                });
            if !is_projected
                || self.distance(&q, &to) > remaining - MIN_PROGRESS_FRACTION * step.min(remaining)
                || self.distance(here, &q) > MAX_PROJECTED_STEPS * MAX_STEP
            {
                break;
            } else if STEP_CHECK_FRACTIONS.iter().all(|&t| self.constraints.hold_at(&system.interpolate(here, &q, t))) {
                route.push(q);
            } else {
                step /= 2.0;
            }
        }
        let edges = Vec::from_iter(route.windows(2).flatten().flatten().map(|&value| value as f32));
        for (number, is_free) in self.context.collision.check_edges(&edges, self.sampling())?.into_iter().enumerate() {
            if !(is_free
                || depth + number < EXACT_CHECK_DEPTH
                    && verifier.is_clear_from(&route[number], &route[number + 1], true)?)
            {
                route.truncate(number + 1);
                break;
            }
        }
        let arrives = route[route.len() - 1] == to;
        Ok((route.split_off(1), arrives))
    }

    /// Grows `tree` from its nearest node towards `to`. Returns the last node, and whether it reached `to`.
    fn extend(&self, tree: &mut Vec<Node>, to: &[f64], max_steps: usize) -> Result<(usize, bool)> {
        let remaining = |node: &usize| self.distance(&tree[*node].q, to).to_bits();
        let mut last = (0..tree.len()).min_by_key(remaining).unwrap_or(0);
        let (steps, arrives) = self.walk(&tree[last].q, to, max_steps, tree[last].depth)?;
        for q in steps {
            tree.push(Node { q, parent: Some(last), depth: tree[last].depth + 1 });
            last = tree.len() - 1;
        }
        Ok((last, arrives))
    }

    /// A route from the start to one of `goals`. None if it is not found in the `iterations_left`, which are counted down.
    pub fn route(
        &self,
        goals: &[Vec<f64>],
        iterations_left: &mut usize,
        deadline: &Deadline,
        random: &mut Random,
    ) -> Result<Option<Route>> {
        let system = self.context.query.system;
        let root = |q: &Vec<f64>| Node { q: q.clone(), parent: None, depth: 0 };
        let mut trees = [vec![root(&system.start())], Vec::new()];
        for iteration in 0..*iterations_left {
            deadline.step()?;
            *iterations_left -= 1;
            let side = iteration % 2;
            if iteration % ITERATIONS_PER_GOAL == 0
                && let Some(goal) = goals.get(iteration / ITERATIONS_PER_GOAL)
            {
                trees[1].push(root(goal));
            }
            let [start, goal] = [&trees[0][0].q, &trees[1][0].q];
            let on_line = system.interpolate(start, &system.unwrapped(start, goal), random.random());
            let spread = (FIRST_SPREAD + iteration as f64 / ITERATIONS_TO_UNIFORM).min(1.0);
            let sample = system.interpolate(&on_line, &system.random_configuration(random), spread);
            let (tip, _) = self.extend(&mut trees[side], &sample, STEPS_PER_EXTENSION)?;
            let aim = trees[side][tip].q.clone();
            let (met, arrives) = self.extend(&mut trees[1 - side], &aim, usize::MAX)?;
            if arrives {
                let ends = if side == 0 { [tip, met] } else { [met, tip] };
                let [mut route, back] = [0, 1].map(|side| {
                    let upwards = std::iter::successors(Some(ends[side]), |&node| trees[side][node].parent);
                    Vec::from_iter(upwards.map(|node| trees[side][node].q.clone()))
                });
                route.reverse();
                back[1..].iter().for_each(|q| system.continue_to(&mut route, q));
                return Ok(Some(route));
            }
        }
        Ok(None)
    }
}
