//! Collision-free inverse kinematics for any number of poses.
//!
//! Rounds of the `inverse` kernel give each pose ever more seeds, as long as it lacks solutions and its attempts have
//! come near. The `f64` solver refines the candidates that are nearest the start, and the verifier confirms them.

use ordered_float::OrderedFloat;

use super::alternatives::{buried_link, shortfall};
use super::context::PlanningContext;
use super::inverse::{Attempts, Candidate, Prefilter, distance, is_distinct, seeds, with_kernels};
use super::request::Query;
use crate::Result;
use crate::base::threads;
use crate::geometry::Transform;
use crate::model::{DampedLeastSquares, JointKind, Orientation, Parameterization, System, Target};
use crate::verify::Verifier;

/// The seeds of each round, and the error that some earlier attempt must have come below for a pose to take part, as a
/// fraction of the robot's size. A pose whose few solutions lie near the joint limits is missed narrowly by many seeds,
/// and one that is out of reach is mostly missed by far.
const ROUNDS: [(usize, f32); 4] = [(32, f32::INFINITY), (32, 0.1), (64, 0.05), (128, 0.025)];
/// The poses that go through the rounds together. This bounds the memory, and gives a GPU 2¹⁷ attempts at once.
const POSES_PER_CHUNK: usize = 4096;
/// One call of the kernel writes at most about this many values.
const MAX_OUTPUT_VALUES: usize = 1 << 22;
/// The tolerance of the position in metres, and of each axis of the orientation in radians. So a solution's whole error
/// is below a micrometre and a microradian.
const POSE_TOLERANCE: f64 = 5e-7;
/// The iterations of the `f64` solver.
const REFINING_ITERATIONS: u32 = 30;

/// Poses for one link of one robot. The query's other joints stay at their start.
pub(crate) struct PoseBatch<'a> {
    pub robot: usize,
    pub link: usize,
    /// In the model's coordinates.
    pub poses: &'a [Transform],
    /// The most solutions that are wanted for each pose.
    pub solutions: usize,
}

/// The search for one pose.
struct Progress {
    target: Target,
    /// Configurations of the whole system, nearest the start first.
    solutions: Vec<Vec<f64>>,
    /// The least error of any attempt so far. It is infinite once the pose is known to have no solution.
    least_error: f32,
}

/// Refines candidates, and confirms them.
struct Refiner<'a> {
    batch: &'a PoseBatch<'a>,
    system: &'a System<'a>,
    prefilter: &'a Prefilter<'a>,
    /// The verifier of the system among the moving obstacles.
    verifier: &'a Verifier<'a>,
    /// Which degrees of freedom move the link.
    movable: Vec<bool>,
    /// The start of the verifier's system.
    start: Vec<f64>,
}

impl PoseBatch<'_> {
    /// For each pose, the robot's configurations that put the link there, nearest the start first.
    pub fn solve(&self, query: &Query) -> Result<Vec<Vec<Vec<f64>>>> {
        let system = query.system;
        let with_movers = System::with_movers(system.world, system.robots.iter().copied());
        let verifier = &query.verifier.for_system(&with_movers);
        let mut movable = vec![false; system.dofs.len()];
        for joint in system.tree.chain(system.link_frame(self.robot, self.link).joint) {
            let joint = &system.tree.joints[joint];
            movable[joint.dof..][..if joint.kind == JointKind::Ball { 4 } else { 1 }].fill(true);
        }
        with_kernels(query, self.poses.len() * ROUNDS[0].0, 0.0, |context, prefilter| {
            let refiner = Refiner { batch: self, system, prefilter, verifier, movable, start: with_movers.start() };
            let mut random = query.random();
            let mut first = 0;
            let seeds = ROUNDS.map(|(count, _)| {
                first += count;
                seeds(context, first - count..first, &mut random, |_, q| refiner.hold_other_joints(q))
            });
            let mut solved = Vec::with_capacity(self.poses.len());
            for poses in self.poses.chunks(POSES_PER_CHUNK) {
                let mut all = Vec::from_iter(poses.iter().map(|pose| self.begin(system, pose)));
                for (seeds, (_, max_error)) in seeds.iter().zip(ROUNDS) {
                    refiner.round(context, &mut all, seeds, max_error)?;
                }
                let own = |q: Vec<f64>| q[system.spans[self.robot].clone()].to_vec();
                solved.extend(all.into_iter().map(|progress| progress.solutions.into_iter().map(own).collect()));
            }
            Ok(solved)
        })
    }

    fn begin(&self, system: &System, pose: &Transform) -> Progress {
        let orientation = Orientation {
            rotation: pose.rotation,
            tolerance: [POSE_TOLERANCE; 3].into(),
            parameterization: Parameterization::RotationVector,
        };
        let near = Target::near(self.link, pose.translation.vector, POSE_TOLERANCE);
        let is_too_far = shortfall(system.robots[self.robot], self.link, &near.point, &near.at) > POSE_TOLERANCE;
        Progress {
            target: Target { orientation: Some(orientation), ..near },
            solutions: Vec::new(),
            least_error: if is_too_far { f32::INFINITY } else { f32::MAX },
        }
    }
}

impl Refiner<'_> {
    fn hold_other_joints(&self, q: &mut [f64]) {
        for (dof, value) in q.iter_mut().enumerate().filter(|(dof, _)| !self.movable[*dof]) {
            *value = self.start[dof];
        }
    }

    /// Tries `seeds` for the poses that lack solutions, and whose least error is below `max_error`.
    fn round(&self, context: &PlanningContext, all: &mut [Progress], seeds: &[f32], max_error: f32) -> Result<()> {
        let is_open = |own: &&mut Progress| own.solutions.len() < self.batch.solutions && own.least_error < max_error;
        let mut open = Vec::from_iter(all.iter_mut().filter(is_open));
        for open in open.chunks_mut((MAX_OUTPUT_VALUES / seeds.len()).max(1)) {
            let goal_of =
                |own: &&mut Progress| context.model.pose_goal(self.system, self.batch.robot, &own.target, 0.0);
            let goals = Vec::from_iter(open.iter().map(goal_of));
            let attempts = Attempts::run(context, &goals, seeds)?;
            threads::try_each(open.iter_mut().enumerate(), |(number, own)| {
                let is_first_round = own.least_error == f32::MAX;
                own.least_error = own.least_error.min(attempts.least_error(number));
                self.add_solutions(own, attempts.candidates(number))?;
                if is_first_round
                    && own.solutions.is_empty()
                    && buried_link(self.system, self.batch.robot, &own.target).is_some()
                {
                    own.least_error = f32::INFINITY;
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn add_solutions(&self, progress: &mut Progress, candidates: Vec<Candidate>) -> Result<()> {
        let Self { system, batch, .. } = *self;
        let start = &self.start[..system.dofs.len()];
        let solver = DampedLeastSquares {
            system,
            movable: Some(&self.movable),
            iterations: REFINING_ITERATIONS,
            drops_saturated: true,
        };
        let mut failed = Vec::new();
        for mut candidate in candidates.into_iter().filter(|candidate| candidate.is_clear) {
            self.hold_other_joints(&mut candidate.q);
            let farthest = progress.solutions.get(batch.solutions - 1);
            if farthest.is_some_and(|farthest| distance(start, farthest) <= distance(start, &candidate.q)) {
                break;
            } else if !candidate.is_new(progress.solutions.iter(), &failed) {
                continue;
            }
            let mut q = candidate.q.clone();
            if solver.reach_with(batch.robot, &mut q, std::slice::from_ref(&progress.target))
                && is_distinct(&q, progress.solutions.iter())
                && self.prefilter.passes(&q)?
                && self.verifier.is_free(&[&q, &self.start[q.len()..]].concat())?
            {
                progress.solutions.push(system.unwrapped(start, &q));
                progress.solutions.sort_by_cached_key(|q| OrderedFloat(distance(start, q)));
                progress.solutions.truncate(batch.solutions);
            } else {
                failed.push(candidate.q);
            }
        }
        Ok(())
    }
}
