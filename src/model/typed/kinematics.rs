//! A robot's kinematics, without planning.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::pose::Pose;
use super::refusal::{Locate, Site};
use super::robot::Robot;
use super::target::Target;
use crate::geometry::Vec3;
use crate::model::{
    self, DampedLeastSquares, DofKind, Orientation, Parameterization, RobotModel, Scene, System, World,
};
use crate::{Error, Result};

/// How closely [`Kinematics::inverse`] meets a pose, in metres and radians.
const POSE_TOLERANCE: f64 = 1e-6;
/// Iterations of damped least squares from each initial configuration.
const ITERATIONS: u32 = 100;
/// How many random configurations are tried after the caller's seed.
const RESTARTS: usize = 64;

/// The joints and links of one robot: forward and inverse kinematics, and Jacobians.
///
/// Poses are in the world. A mobile robot's one link has the robot's name.
#[derive(Clone, Debug)]
pub struct Kinematics {
    robot: RobotModel,
    /// The robot's world, without obstacles.
    world: World,
}

impl Robot {
    /// The robot's kinematics. It needs no start or goal.
    ///
    /// # Errors
    /// If the robot is not valid. A planar or floating joint of a URDF takes its limits from the bounds, and so needs
    /// [`Scene::kinematics`]. A virtual joint is held here.
    pub fn kinematics(&self) -> Result<Kinematics> {
        let world = World::empty(self.is_spatial());
        let site = &mut Site { world: &world, warnings: &mut Vec::new() };
        let mut robot = self.build_mechanism(true, site).within("robot", 0, &self.name)?;
        self.adjust_limits(&mut robot, site).within("robot", 0, &self.name)?;
        Ok(Kinematics { robot, world })
    }
}

impl Scene {
    /// The kinematics of the robot named `robot`.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn kinematics(&self, robot: &str) -> Result<Kinematics> {
        let World { spatial, origin, bounds, .. } = self.world;
        let robot = self.robots[self.robot_index(robot)?].clone();
        Ok(Kinematics { robot, world: World { origin, bounds, ..World::empty(spatial) } })
    }
}

impl Kinematics {
    /// The name of each value of a configuration, in their order.
    pub fn joint_names(&self) -> Vec<&str> {
        self.robot.dof_names().collect()
    }

    /// The lower and upper limit of each value. They are infinite for a continuous joint and for a mobile body's
    /// position and angle, and ±1 for the parts of a quaternion.
    pub fn joint_limits(&self) -> Vec<[f64; 2]> {
        let limits = |kind| match kind {
            DofKind::Limited { low, high } => [low, high],
            DofKind::Quaternion(_) => [-1.0, 1.0],
            DofKind::Position(_) | DofKind::Wrapping => [f64::NEG_INFINITY, f64::INFINITY],
        };
        self.robot.dofs.iter().map(|dof| limits(dof.kind)).collect()
    }

    /// The velocity limit of each value. A mobile body's positions share one, as do the parts of a quaternion.
    pub fn velocity_limits(&self) -> Vec<f64> {
        self.robot.dofs.iter().map(|dof| dof.max_speed).collect()
    }

    /// The acceleration limit of each value that has one.
    pub fn acceleration_limits(&self) -> Vec<Option<f64>> {
        self.robot.dofs.iter().map(|dof| dof.max_acceleration.map(|limit| limit * dof.acceleration_scale)).collect()
    }

    /// The links' names, parents first.
    pub fn link_names(&self) -> Vec<&str> {
        self.robot.link_names().collect()
    }

    /// The pose of `link` at the configuration `q`, which may be outside the joint limits.
    ///
    /// # Errors
    /// If there is no such link, or `q` has the wrong length, a value that is not finite, or a quaternion whose length
    /// is not 1.
    pub fn forward(&self, q: &[f64], link: &str) -> Result<Pose> {
        let q = self.robot.configuration_from("q", q, &self.world.origin)?;
        let mut pose = self.robot.links[self.robot.link_index(link)?].frame.pose(&self.robot.tree.poses(&q));
        pose.translation.vector += self.world.origin;
        Ok(Pose(pose))
    }

    /// The geometric Jacobian of `link` at `q`, with a column for each value of `q`. Its rows are the linear velocity
    /// of the link's origin and then its angular velocity, along the world's axes.
    ///
    /// # Errors
    /// As for [`forward`](Self::forward).
    pub fn jacobian(&self, q: &[f64], link: &str) -> Result<[Vec<f64>; 6]> {
        let q = self.robot.configuration_from("q", q, &self.world.origin)?;
        let frame = self.robot.links[self.robot.link_index(link)?].frame;
        let poses = self.robot.tree.poses(&q);
        let columns = self.robot.tree.jacobian(&q, &poses, frame.joint, &frame.place(&poses, &Vec3::zeros()));
        Ok(std::array::from_fn(|row| columns.iter().map(|column| column[row / 3][row % 3]).collect()))
    }

    /// A configuration within the joint limits that puts `link` at `pose`, to a micrometre and a microradian, or
    /// `None` if none is found. Collisions are not checked.
    ///
    /// The search starts at `seed`, and then at a fixed series of random configurations, so the result is repeatable.
    ///
    /// # Errors
    /// As for [`forward`](Self::forward), and if `pose` is not finite or leaves a planar robot's plane.
    pub fn inverse(&self, pose: Pose, link: &str, seed: &[f64]) -> Result<Option<Vec<f64>>> {
        let pose = pose.checked("pose", self.world.spatial)?;
        let orientation = Orientation {
            rotation: pose.rotation,
            tolerance: Vec3::repeat(POSE_TOLERANCE),
            parameterization: Parameterization::RotationVector,
        };
        let at = pose.translation.vector - self.world.origin;
        let near = model::Target::near(self.robot.link_index(link)?, at, POSE_TOLERANCE);
        let target = model::Target { orientation: Some(orientation), ..near };
        self.solve(vec![target], seed)
    }

    /// Like [`inverse`](Self::inverse), for positions or poses of any links, each within its own tolerances.
    ///
    /// # Errors
    /// If there is no target, or a target or `seed` is not valid.
    pub fn inverse_targets(&self, targets: &[Target], seed: &[f64]) -> Result<Option<Vec<f64>>> {
        if targets.is_empty() {
            return Err(Error::input("`targets` is empty"));
        }
        let mut built = Vec::new();
        for (index, target) in targets.iter().enumerate() {
            built.push(target.build(&self.robot, &self.world).within("target", index, "")?);
        }
        self.solve(built, seed)
    }

    fn solve(&self, targets: Vec<model::Target>, seed: &[f64]) -> Result<Option<Vec<f64>>> {
        let mut seed = self.robot.configuration_from("seed", seed, &self.world.origin)?;
        let robot = &self.robot;
        let system = System::new(&self.world, [robot]);
        system.legalise(&mut seed);
        let solver =
            DampedLeastSquares { system: &system, movable: None, iterations: ITERATIONS, drops_saturated: true };
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let restarts = std::iter::repeat_with(|| system.random_configuration(&mut random)).take(RESTARTS);
        let mut initials = std::iter::once(seed.clone()).chain(restarts);
        let found = initials.find_map(|mut q| solver.reach(&mut q, &targets).then_some(q));
        Ok(found.map(|q| robot.shifted(&system.unwrapped(&seed, &q), &self.world.origin)))
    }
}
