//! A robot's path, sampled finely enough to draw.

use crate::geometry::{Transform, Vec3, apply, unapply};
use crate::model::{DofKind, Goal, Mover, RobotKind, RobotModel, Tool, World};
use crate::{Error, Path, Result, Scene};

/// The most that a joint moves between samples, unless one step would then need more than `MAX_PARTS` samples. Even
/// then there is a sample per radian, so that an animation shows which way a rotor turns.
const JOINT_STEP: f64 = 0.03;
const MAX_PARTS: f64 = 256.0;

pub(super) struct Motion<'a> {
    pub robot: &'a RobotModel,
    /// Configurations in the model's coordinates. Empty if the robot has no path.
    pub samples: Vec<Vec<f64>>,
    /// When each sample is reached. Empty if the path has no usable times.
    pub times: Vec<f64>,
    /// At each sample, how far the fastest part of the robot has come.
    pub travelled: Vec<f64>,
    /// The points whose traces are drawn, each as a link and a place on it.
    pub tips: Vec<(usize, Vec3)>,
    pub destinations: Vec<Vec3>,
    /// The positions that the tool must pass on the way.
    pub vias: Vec<Vec3>,
}

impl<'a> Motion<'a> {
    /// One motion for each robot. A path is matched to the robot of its name, or else to the robot at the same index.
    pub fn all(scene: &'a Scene, paths: &[Path]) -> Result<Vec<Self>> {
        let motion = |(index, robot): (usize, &'a RobotModel)| {
            let unclaimed = || paths.get(index).filter(|path| scene.robots().all(|name| name != path.name));
            let path = paths.get(index).into_iter().chain(paths).find(|path| path.name == robot.name);
            Self::of_path(robot, path.or_else(unclaimed).unwrap_or(&Path::default()), &scene.world)
        };
        scene.robots.iter().enumerate().map(motion).collect()
    }

    pub fn of_mover(mover: &'a Mover, world: &World) -> Self {
        Self::new(&mover.robot, mover.track.waypoints.clone(), &mover.track.times, world)
    }

    fn of_path(robot: &'a RobotModel, Path { waypoints, times, .. }: &Path, world: &World) -> Result<Self> {
        let count = robot.dofs.len();
        if waypoints.iter().any(|q| q.len() != count || q.iter().any(|value| !value.is_finite())) {
            let name = &robot.name;
            return Err(Error::input(format!("cannot draw the plan: each waypoint of `{name}` needs {count} numbers")));
        }
        let timed =
            times.len() == waypoints.len() && times.is_sorted() && times.iter().all(|time| (0.0..1e15).contains(time));
        let waypoints = waypoints.iter().map(|q| robot.shifted(q, &-world.origin)).collect();
        Ok(Self::new(robot, waypoints, if timed { times } else { &[] }, world))
    }

    fn new(robot: &'a RobotModel, mut waypoints: Vec<Vec<f64>>, reached: &[f64], world: &World) -> Self {
        let count = robot.dofs.len();
        // A quaternion and its negative are one orientation, and the motion takes the short way.
        for first in (0..count).filter(|&k| robot.dofs[k].kind == DofKind::Quaternion(0)) {
            for next in 1..waypoints.len() {
                if (first..first + 4).map(|k| waypoints[next - 1][k] * waypoints[next][k]).sum::<f64>() < 0.0 {
                    waypoints[next][first..first + 4].iter_mut().for_each(|part| *part = -*part);
                }
            }
        }
        let mut samples = Vec::from_iter(waypoints.first().cloned());
        let mut times = Vec::from_iter(reached.first().copied());
        for (index, step) in waypoints.windows(2).enumerate() {
            let joints = (0..count).filter(|&k| !matches!(robot.dofs[k].kind, DofKind::Position(_)));
            let turn = joints.map(|k| (step[1][k] - step[0][k]).abs()).fold(0.0, f64::max);
            let parts = (turn / JOINT_STEP).ceil().clamp(1.0, MAX_PARTS.max(turn.min(1e4)));
            samples.extend((1..=parts as usize).map(|part| between(robot, &step[0], &step[1], part as f64 / parts)));
            if let Some(&[from, until]) = reached.get(index..index + 2) {
                times.extend((1..=parts as usize).map(|part| (from + (until - from) * part as f64 / parts).min(until)));
            }
        }
        let boxes: Vec<(usize, Vec3)> = boxes(robot).collect();
        let mut travelled = vec![0.0];
        for step in samples.windows(2) {
            let moves = place(robot, &boxes, &step[0]).zip(place(robot, &boxes, &step[1])).map(|(a, b)| (b - a).norm());
            travelled.push(travelled[travelled.len() - 1] + moves.fold(0.0, f64::max));
        }
        let tips = tips(robot, world.spatial);
        Self {
            robot,
            samples,
            times,
            travelled,
            tips,
            destinations: destinations(robot, world.spatial),
            vias: vias(robot),
        }
    }

    pub fn travel(&self) -> f64 {
        self.travelled[self.travelled.len() - 1]
    }

    /// The configuration after the fraction `share`, from 0 to 1, of the distance travelled. That distance must not be
    /// zero.
    pub fn at(&self, share: f64) -> Vec<f64> {
        let distance = share * self.travel();
        let next = self.travelled.partition_point(|&so_far| so_far < distance).clamp(1, self.samples.len() - 1);
        let from = self.travelled[next - 1];
        let to = self.travelled[next];
        let share = (distance - from) / (to - from).max(f64::MIN_POSITIVE);
        between(self.robot, &self.samples[next - 1], &self.samples[next], share)
    }

    /// The duration in seconds, which is 1 for a path without usable times.
    pub fn duration(&self) -> f64 {
        self.times.last().copied().unwrap_or(if self.travel() > 0.0 { 1.0 } else { 0.0 })
    }

    /// The configuration at a time.
    pub fn when(&self, time: f64) -> Vec<f64> {
        match self.times.partition_point(|&then| then <= time) {
            _ if self.times.is_empty() && self.travel() > 0.0 => self.at(time.min(1.0)),
            0 => self.samples.first().unwrap_or(&self.robot.start).clone(),
            next if next == self.times.len() => self.samples[next - 1].clone(),
            next => {
                let share = (time - self.times[next - 1]) / (self.times[next] - self.times[next - 1]);
                between(self.robot, &self.samples[next - 1], &self.samples[next], share)
            }
        }
    }

    /// The goal configurations, with free values as they are at the end of the path or else at the start.
    pub fn goals(&self) -> Vec<Vec<f64>> {
        let Goal::Configurations(goals) = &self.robot.goal else { return Vec::new() };
        let last = self.samples.last().unwrap_or(&self.robot.start);
        goals.iter().map(|goal| goal.iter().zip(last).map(|(value, last)| value.unwrap_or(*last)).collect()).collect()
    }

    /// Each tip's place at every sample.
    pub fn traces(&self) -> impl Iterator<Item = Vec<Vec3>> {
        self.tips.chunks(1).map(|tip| self.samples.iter().flat_map(|q| place(self.robot, tip, q)).collect())
    }

    /// Points that a picture must show.
    pub fn extent(&self) -> Vec<Vec3> {
        let boxes = Vec::from_iter(boxes(self.robot));
        let goals = self.goals();
        let configurations = [&self.robot.start].into_iter().chain(&goals).chain(&self.samples);
        configurations
            .flat_map(|q| place(self.robot, &boxes, q))
            .chain(self.destinations.iter().chain(&self.vias).copied())
            .collect()
    }
}

fn between(robot: &RobotModel, from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    let mut q = Vec::with_capacity(from.len());
    robot.interpolate(from, to, share, false, &mut q);
    q
}

/// Every link's frame in the world.
pub(super) fn link_poses(robot: &RobotModel, q: &[f64]) -> Vec<Transform> {
    let joints = robot.tree.poses(q);
    robot.links.iter().map(|link| link.frame.pose(&joints)).collect()
}

/// Where `points`, each a link and a place on it, are at `q`.
pub(super) fn place<'p>(
    robot: &RobotModel,
    points: &'p [(usize, Vec3)],
    q: &[f64],
) -> impl Iterator<Item = Vec3> + use<'p> {
    let poses = link_poses(robot, q);
    points.iter().map(move |(link, point)| apply(&poses[*link], point))
}

/// Two opposite corners of each link's box.
fn boxes(robot: &RobotModel) -> impl Iterator<Item = (usize, Vec3)> {
    let solids = robot.links.iter().enumerate().filter_map(|(index, link)| Some((index, link.solid.as_ref()?)));
    solids.flat_map(|(index, solid)| solid.corners().map(|corner| (index, corner)))
}

/// The points whose traces are drawn: those with targets, or a body's origin, or the far ends of an arm's last links.
fn tips(robot: &RobotModel, spatial: bool) -> Vec<(usize, Vec3)> {
    if let Goal::Targets(targets) = &robot.goal {
        return targets.iter().map(|target| (target.link, target.point)).collect();
    } else if robot.sequence.via.iter().any(|via| matches!(via.place, Goal::Targets(_))) {
        let Tool { link, point } = robot.default_tool();
        return vec![(link, point)];
    }
    let leaves = (0..robot.links.len()).filter(|&index| robot.links.iter().all(|link| link.parent != Some(index)));
    if spatial && robot.kind == RobotKind::Arm {
        return hands(robot, &Vec::from_iter(leaves));
    }
    let tip = |index: usize| {
        let solid = robot.links[index].solid.as_ref().filter(|_| robot.kind == RobotKind::Arm);
        let Some([low, high]) = solid.map(|solid| solid.corners()) else { return Vec3::zeros() };
        let mut tip = (low + high) / 2.0;
        let axis = (high - low).imax();
        tip[axis] += ((high - low)[axis] - (high - low).xy().min()).copysign(tip[axis]) / 2.0;
        tip
    };
    leaves.map(|index| (index, tip(index))).collect()
}

/// For each last joint of an arm, the centre of the leaf links (`leaves`) that it carries. Leaves are merged because a
/// URDF has many more of them than hands: fingers, sensors and bare frames.
fn hands(robot: &RobotModel, leaves: &[usize]) -> Vec<(usize, Vec3)> {
    let joints = &robot.tree.joints;
    let hand = |joint: usize| {
        let carried = Vec::from_iter(leaves.iter().filter(|&&leaf| robot.links[leaf].frame.joint == Some(joint)));
        let middle = |&&leaf: &&usize| {
            let link = &robot.links[leaf];
            let [low, high] = link.solid.as_ref().map(|solid| solid.corners()).unwrap_or_default();
            apply(&link.frame.offset, &((low + high) / 2.0))
        };
        let &&first = carried.first()?;
        let middle = carried.iter().map(middle).sum::<Vec3>() / carried.len() as f64;
        Some((first, unapply(&robot.links[first].frame.offset, &middle)))
    };
    (0..joints.len()).filter(|&index| joints.iter().all(|joint| joint.parent != Some(index))).filter_map(hand).collect()
}

fn vias(robot: &RobotModel) -> Vec<Vec3> {
    let steps = if robot.sequence.via.is_empty() { Vec::new() } else { robot.steps(0).unwrap_or_default() };
    steps.iter().filter(|step| step.name.is_via()).filter_map(|step| step.position).collect()
}

/// Where the tips must end, as far as the goal fixes that.
pub(super) fn destinations(robot: &RobotModel, spatial: bool) -> Vec<Vec3> {
    let tips = tips(robot, spatial);
    let goals = match &robot.goal {
        Goal::Targets(targets) => return targets.iter().map(|target| target.at).collect(),
        Goal::Configurations(goals) => goals,
    };
    let fixed = |goal: &Vec<Option<f64>>| -> Option<Vec<f64>> {
        // A body's orientation does not move its origin.
        let turns = |k: usize| robot.kind != RobotKind::Arm && !matches!(robot.dofs[k].kind, DofKind::Position(_));
        goal.iter().enumerate().map(|(k, value)| value.or(turns(k).then_some(1.0))).collect()
    };
    goals.iter().filter_map(fixed).flat_map(|q| place(robot, &tips, &q)).collect()
}
