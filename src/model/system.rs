//! Several robots as one kinematic tree with one configuration vector.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Dof, DofKind, Frame, Goal, Joint, JointKind, RobotKind, RobotModel, StaticObstacle, Tree, World};
use crate::geometry::{Solid, Vec3, wrap_angle};

/// A link that has a shape.
#[derive(Clone)]
pub(crate) struct Body<'a> {
    /// Indices into the system's robots, and into that robot's links.
    pub robot: usize,
    pub link: usize,
    /// The link's frame on the system's kinematic tree.
    pub frame: Frame,
    pub solid: &'a Solid,
}

/// Robots in a world. The system's configuration is the concatenation of the robots' configurations.
#[derive(Clone)]
pub(crate) struct System<'a> {
    pub world: &'a World,
    pub robots: Vec<&'a RobotModel>,
    /// Each robot's range of indices in a configuration.
    pub spans: Vec<Range<usize>>,
    pub dofs: Vec<&'a Dof>,
    pub tree: Tree,
    pub bodies: Vec<Body<'a>>,
    /// Bodies of one robot that must stay apart. Bodies of different robots always must.
    pub self_pairs: Vec<[usize; 2]>,
    /// Whether cars move between two configurations along the arc that their wheels drive, instead of along the chord.
    pub on_arcs: bool,
    first_joints: Vec<usize>,
    /// How many of the robots, from the first on, are being planned. The rest follow given motions, and act as
    /// obstacles.
    active: usize,
}

impl<'a> System<'a> {
    pub fn new(world: &'a World, robots: impl IntoIterator<Item = &'a RobotModel>) -> Self {
        let mut system = Self {
            world,
            robots: Vec::new(),
            spans: Vec::new(),
            dofs: Vec::new(),
            tree: Tree::default(),
            bodies: Vec::new(),
            self_pairs: Vec::new(),
            on_arcs: false,
            first_joints: Vec::new(),
            active: 0,
        };
        robots.into_iter().for_each(|robot| system.add(robot));
        system.active = system.robots.len();
        system
    }

    /// A system of the robots to plan, followed by other robots whose motions are given.
    pub fn among(
        world: &'a World,
        robots: impl IntoIterator<Item = &'a RobotModel>,
        others: impl IntoIterator<Item = &'a RobotModel>,
    ) -> Self {
        let mut system = Self::new(world, robots);
        let own_pairs = system.self_pairs.len();
        others.into_iter().for_each(|robot| system.add(robot));
        system.self_pairs.truncate(own_pairs);
        system
    }

    /// A system of the robots to plan, followed by the world's moving obstacles.
    pub fn with_movers(world: &'a World, robots: impl IntoIterator<Item = &'a RobotModel>) -> Self {
        Self::among(world, robots, world.movers.iter().map(|mover| &mover.robot))
    }

    /// A system in another `world` that has only these `bodies`, in this order. Each must belong to a different robot.
    pub fn of_bodies<'b>(&self, world: &'b World, bodies: &[usize]) -> System<'b>
    where
        'a: 'b,
    {
        let mut system = System::new(world, []);
        system.on_arcs = self.on_arcs;
        for body in bodies.iter().map(|&body| &self.bodies[body]) {
            let robot = system.add_joints(self.robots[body.robot]);
            system.bodies.push(Body { robot, frame: system.link_frame(robot, body.link), ..*body });
        }
        system.active = system.robots.len();
        system
    }

    /// A copy of this system whose robots stand in another `world`.
    pub fn in_world<'b>(&self, world: &'b World) -> System<'b>
    where
        'a: 'b,
    {
        System { world, ..self.clone() }
    }

    /// Moves a whole robot by a translation in the world.
    pub fn displace_robot(&mut self, robot: usize, by: &Vec3) {
        let joints = &mut self.tree.joints[self.first_joints[robot]..][..self.robots[robot].tree.joints.len()];
        for joint in joints.iter_mut().filter(|joint| joint.parent.is_none()) {
            joint.origin.translation.vector += by;
        }
        for body in self.bodies.iter_mut().filter(|body| body.robot == robot && body.frame.joint.is_none()) {
            body.frame.offset.translation.vector += by;
        }
    }

    /// A copy of the system in which cars move along arcs instead of chords. None if it has no car.
    pub fn with_arcs(&self) -> Option<Self> {
        self.has_car().then(|| {
            let mut system = self.clone();
            system.on_arcs = true;
            system
        })
    }

    pub fn active(&self) -> &[&'a RobotModel] {
        &self.robots[..self.active]
    }

    pub fn is_active(&self, body: usize) -> bool {
        self.bodies[body].robot < self.active
    }

    /// Whether no joint moves a body, as none does an arm's base.
    pub fn is_fixed(&self, body: usize) -> bool {
        self.bodies[body].frame.joint.is_none()
    }

    /// Each robot with its own slice of `q`. `q` may omit the last robots.
    pub fn split<'q>(&self, q: &'q [f64]) -> impl Iterator<Item = (&'a RobotModel, &'q [f64])> {
        self.robots.iter().zip(&self.spans).map_while(move |(robot, span)| Some((*robot, q.get(span.clone())?)))
    }

    /// Whether every value of `q` is finite and within its limits.
    pub fn is_legal(&self, q: &[f64]) -> bool {
        self.split(q).all(|(robot, own)| robot.illegal(own).is_none())
    }

    /// Appends `q` to a non-empty route, with its angles unwrapped to take the shorter arc from the route's last
    /// waypoint.
    pub fn continue_to(&self, route: &mut Vec<Vec<f64>>, q: &[f64]) {
        route.push(self.unwrapped(&route[route.len() - 1], q));
    }

    /// The robot that a degree of freedom belongs to.
    pub fn owner(&self, dof: usize) -> usize {
        self.spans.partition_point(|span| span.end <= dof)
    }

    /// The robot of each degree of freedom, in order.
    pub fn owners(&self) -> impl Iterator<Item = usize> {
        self.spans.iter().enumerate().flat_map(|(robot, span)| span.clone().map(move |_| robot))
    }

    pub fn has_targets(&self) -> bool {
        self.robots.iter().any(|robot| matches!(robot.goal, Goal::Targets(_)))
    }

    /// Whether there are so many robots that checking a single step is expensive.
    pub fn is_crowd(&self) -> bool {
        const MIN_ROBOTS: usize = 16;
        self.robots.len() >= MIN_ROBOTS
    }

    pub fn has_car(&self) -> bool {
        self.robots.iter().any(|robot| robot.as_car().is_some())
    }

    /// Whether all robots are arms in space.
    pub fn are_spatial_arms(&self) -> bool {
        self.world.spatial && self.robots.iter().all(|robot| robot.kind == RobotKind::Arm)
    }

    pub fn has_quaternion(&self) -> bool {
        self.dofs.iter().any(|dof| matches!(dof.kind, DofKind::Quaternion(_)))
    }

    /// Adds a robot without its bodies, and gives its index.
    fn add_joints(&mut self, robot: &'a RobotModel) -> usize {
        let index = self.robots.len();
        let first_dof = self.dofs.len();
        let first_joint = self.tree.joints.len();
        self.robots.push(robot);
        self.first_joints.push(first_joint);
        self.dofs.extend(&robot.dofs);
        self.spans.push(first_dof..self.dofs.len());
        self.tree.joints.extend(robot.tree.joints.iter().map(|joint| Joint {
            parent: joint.parent.map(|parent| parent + first_joint),
            dof: joint.dof + first_dof,
            ..*joint
        }));
        index
    }

    fn add(&mut self, robot: &'a RobotModel) {
        let index = self.add_joints(robot);
        let first_body = self.bodies.len();
        let may_overlap = robot.exempt_pairs();
        for (link, solid) in robot.links.iter().enumerate().filter_map(|(i, link)| Some((i, link.solid.as_deref()?))) {
            let earlier = (first_body..self.bodies.len()).filter(|&i| !may_overlap(self.bodies[i].link, link));
            self.self_pairs.extend(earlier.map(|other| [other, self.bodies.len()]));
            self.bodies.push(Body { robot: index, link, frame: self.link_frame(index, link), solid });
        }
    }

    /// A link's frame on the system's tree.
    pub fn link_frame(&self, robot: usize, link: usize) -> Frame {
        let frame = self.robots[robot].links[link].frame;
        Frame { joint: frame.joint.map(|joint| joint + self.first_joints[robot]), ..frame }
    }

    pub fn body_name(&self, body: usize) -> String {
        self.robots[self.bodies[body].robot].body_name(self.bodies[body].link)
    }

    /// Whether a body may overlap an obstacle.
    pub fn may_touch(&self, body: usize, obstacle: &StaticObstacle) -> bool {
        let robot = self.robots[self.bodies[body].robot];
        obstacle
            .may_touch
            .iter()
            .any(|[owner, link]| *owner == robot.name && *link == robot.links[self.bodies[body].link].name)
    }

    pub fn random_configuration(&self, random: &mut impl rand::RngExt) -> Vec<f64> {
        let draw = |[low, high]: [f64; 2]| low + (high - low) * random.random::<f64>();
        let mut q: Vec<f64> = (0..self.dofs.len()).map(|dof| self.range(dof)).map(draw).collect();
        self.legalise(&mut q);
        q
    }

    pub fn start(&self) -> Vec<f64> {
        self.robots.iter().flat_map(|robot| robot.start.iter().copied()).collect()
    }

    /// The interval in which a degree of freedom is sampled.
    pub fn range(&self, dof: usize) -> [f64; 2] {
        match self.dofs[dof].kind {
            DofKind::Position(axis) => {
                // Only a moving obstacle can be without bounds, and nothing chooses its position.
                let Some(bounds) = self.world.bounds else { return [0.0; 2] };
                let robot = self.owner(dof);
                // A body may lie wholly to one side of its own origin, so the origin may lie outside the bounds by the
                // offset of the body's bounding sphere.
                let roots = self.bodies.iter().filter(|body| body.robot == robot).map(|body| &body.solid.nodes[0]);
                let offset = roots.map(|root| root.centre.norm()).fold(0.0, f64::max);
                let [low, high] = bounds.corners();
                [low[axis] - offset, high[axis] + offset]
            }
            DofKind::Limited { low, high } => [low, high],
            DofKind::Wrapping => [-std::f64::consts::PI, std::f64::consts::PI],
            DofKind::Quaternion(_) => [-1.0, 1.0],
        }
    }

    /// For each degree of freedom, a bound on how many metres any point of a body moves per unit change of that value.
    pub fn reaches(&self) -> Vec<f64> {
        self.reaches_within(&|dof| self.range(dof))
    }

    /// The [`reaches`](Self::reaches) of the degrees of freedom, if each value stays within its `range`.
    pub fn reaches_within(&self, range: &impl Fn(usize) -> [f64; 2]) -> Vec<f64> {
        let mut reaches = vec![0.0; self.dofs.len()];
        let mut reaches_of_body = reaches.clone();
        for body in &self.bodies {
            reaches_of_body.fill(0.0);
            for (joint, reach) in self.joint_reaches(body, range) {
                self.add_reach(joint, reach, &mut reaches_of_body);
            }
            reaches.iter_mut().zip(&reaches_of_body).for_each(|(reach, own): (&mut f64, _)| *reach = reach.max(*own));
        }
        reaches
    }

    /// The joints that carry `body`, each with how far it can move the body per unit of its value.
    pub fn joint_reaches(&self, body: &Body, range: &impl Fn(usize) -> [f64; 2]) -> SmallVec<[(usize, f64); 16]> {
        // The root of the body's tree holds its bounding sphere.
        let ball = &body.solid.nodes[0];
        let mut lever = crate::geometry::apply(&body.frame.offset, &ball.centre).norm() + ball.radius;
        let reach_of = |number: usize| {
            let joint = &self.tree.joints[number];
            let reach = match joint.kind {
                JointKind::Revolute => lever * joint.scale.abs(),
                // A small change of a unit quaternion turns the body by up to twice its size.
                JointKind::Ball => 2.0 * lever,
                JointKind::Prismatic(_) => {
                    let [low, high] = range(joint.dof).map(|end| (joint.scale * end + joint.offset).abs());
                    lever += low.max(high);
                    joint.scale.abs()
                }
            };
            lever += joint.origin.translation.vector.norm();
            (number, reach)
        };
        self.tree.chain(body.frame.joint).map(reach_of).collect()
    }

    /// Adds a joint's `reach` to the `reaches` of the values that move it.
    pub fn add_reach(&self, joint: usize, reach: f64, reaches: &mut [f64]) {
        let joint = &self.tree.joints[joint];
        let values = if joint.kind == JointKind::Ball { 4 } else { 1 };
        reaches[joint.dof..][..values].iter_mut().for_each(|total| *total += reach);
    }

    /// The configuration `q`, with each angle and quaternion replaced by its equivalent that is nearest to `near`.
    pub fn unwrapped(&self, near: &[f64], q: &[f64]) -> Vec<f64> {
        let mut result = q.to_vec();
        for (i, dof) in self.dofs.iter().enumerate() {
            match dof.kind {
                DofKind::Wrapping if (q[i] - near[i]).abs() > std::f64::consts::PI => {
                    result[i] = near[i] + wrap_angle(q[i] - near[i]);
                }
                DofKind::Quaternion(0) if (i..i + 4).map(|k| q[k] * near[k]).sum::<f64>() < 0.0 => {
                    result[i..i + 4].iter_mut().for_each(|part| *part = -*part);
                }
                _ => {}
            }
        }
        result
    }

    /// Clamps joints to their limits, and normalises quaternions.
    pub fn legalise(&self, q: &mut [f64]) {
        for (value, dof) in q.iter_mut().zip(&self.dofs) {
            if let DofKind::Limited { low, high } = dof.kind {
                *value = value.clamp(low, high);
            }
        }
        self.normalise_quaternions(q);
    }

    pub fn normalise_quaternions(&self, q: &mut [f64]) {
        for first in (0..self.dofs.len()).filter(|&dof| self.dofs[dof].kind == DofKind::Quaternion(0)) {
            let norm = q[first..][..4].iter().map(|part| part * part).sum::<f64>().sqrt();
            q[first..][..4].iter_mut().for_each(|part| *part /= norm);
        }
    }

    /// The intermediate configurations that divide the step from `from` to `to` into `parts` equal parts. The ends are
    /// excluded.
    pub fn within(&self, from: &[f64], to: &[f64], parts: f64) -> impl Iterator<Item = Vec<f64>> {
        (1..parts as u32).map(move |part| self.interpolate(from, to, f64::from(part) / parts))
    }

    /// The configuration a fraction `t` of the way from `from` to `to`.
    pub fn interpolate(&self, from: &[f64], to: &[f64], t: f64) -> Vec<f64> {
        let mut q = Vec::with_capacity(from.len());
        for (robot, span) in self.robots.iter().zip(&self.spans) {
            robot.interpolate(&from[span.clone()], &to[span.clone()], t, self.on_arcs, &mut q);
        }
        q
    }
}
