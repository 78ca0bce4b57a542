//! Builds a robot model from a URDF description. The chosen joints move, and the others are folded into fixed frames.

use nalgebra::Rotation3;

use super::joint::{Joint, Kind, Mimic};
use super::{Description, Setup};
use crate::geometry::{Transform, Vec3, unapply};
use crate::model::{
    Bounds, Child, Dof, DofKind, Frame, HeldJoint, HeldJoints, JointKind, LimitSources, Link, RobotModel, Tree,
};
use crate::{Error, Result};

impl Description {
    /// The robot, whose start and goal are yet to be set.
    pub(in crate::formats) fn robot(&self, setup: &Setup, warnings: &mut Vec<String>) -> Result<RobotModel> {
        let mut robot = self.kinematics(setup)?;
        warnings.extend(self.warnings.iter().cloned().chain(self.limit_warnings(setup, &robot.dofs)));
        warnings.extend(robot.default_velocity_warning());
        if let Some(semantics) = &self.semantics {
            robot.ignore = semantics.disabled.clone();
            robot.always_check = semantics.enabled.clone();
            robot.group_states = semantics.states.clone();
            return Ok(robot);
        }
        robot.presumed_touching = crate::verify::always_touching(&robot);
        let pair = |pair: &[usize; 2]| pair.map(|link| &*robot.links[link].name).join(" and ");
        let pairs = match &Vec::from_iter(robot.presumed_touching.iter().map(pair))[..] {
            [] => "all links but parent and child are checked against each other".into(),
            pairs => format!(
                "these links, which seem always to touch, are not checked if they touch at the start: {}",
                pairs.join(", ")
            ),
        };
        warnings.push(format!("`{}` has no SRDF, so {pairs}", setup.name));
        Ok(robot)
    }

    /// The robot's joints and links, with no pair of links exempt from checks.
    pub(in crate::formats) fn kinematics(&self, setup: &Setup) -> Result<RobotModel> {
        let mut dofs = Vec::new();
        let mut first_dofs = vec![None; self.joints.len()];
        for index in (0..self.joints.len()).filter(|&index| setup.moving.contains(&index) && self.is_independent(index))
        {
            self.ensure_holonomic(index)?;
            let first = dofs.len();
            first_dofs[index] = Some(first);
            dofs.extend(self.joints[index].dofs());
            self.bind_to_followers(index, &mut dofs[first])?;
        }
        if dofs.is_empty() {
            return Err(Error::input(format!("none of the chosen joints of `{}` can move", setup.name)));
        }
        let mut tree = Tree::default();
        let mut links: Vec<Link> = Vec::new();
        for link in &self.links {
            let parent = link.joint.filter(|_| !links.is_empty()).map(|joint| self.joints[joint].parent);
            let mut frame = parent.map_or(Frame::world(setup.base), |parent| links[parent].frame);
            if let Some(index) = link.joint {
                let joint = &self.joints[index];
                let mimic = self.source(index);
                let at = frame.then(&joint.origin);
                frame = match first_dofs[mimic.leader] {
                    Some(dof) if joint.is_multi_dof() => {
                        joint.add_multi_dof(&at, dof, setup.bounds, &mut tree, &mut dofs)?
                    }
                    Some(dof) => joint.add_single_dof(&at, dof, mimic, &mut tree),
                    None => at.then(&joint.motion(self.held(index, setup))),
                };
            }
            links.push(Link { name: link.name.clone(), parent, frame, solid: link.solid.clone() });
        }
        let robot = RobotModel::arm(setup.name, dofs, tree, links);
        let is_held =
            |&joint: &usize| first_dofs[joint].is_none() && self.is_independent(joint) && !self.is_multi_dof(joint);
        let held = (0..self.joints.len()).filter(is_held).map(|joint| self.held_joint_model(joint, setup));
        let frames = robot.links.iter().map(|link| link.frame).collect();
        Ok(RobotModel { held: HeldJoints::new(held.collect(), robot.tree.clone(), frames), ..robot })
    }

    /// An independent joint that does not move, with the links that it and its mimics carry.
    fn held_joint_model(&self, leader: usize, setup: &Setup) -> HeldJoint {
        let child = |(link, own): (usize, &super::Link)| {
            let Mimic { leader: source, scale, .. } = self.source(own.joint?);
            let Joint { kind, axis, .. } = self.joints[own.joint?];
            let [slide, turn] = if kind == Kind::Prismatic { [scale, 0.0] } else { [0.0, scale] };
            (source == leader).then(|| Child { link, slide: axis * slide, turn: axis * turn })
        };
        let Joint { name, limits, .. } = &self.joints[leader];
        let children = self.links.iter().enumerate().filter_map(child).collect();
        HeldJoint { name: name.clone(), limits: *limits, value: self.held(leader, setup), children }
    }

    /// Where a joint's value comes from: the joint that it mimics, or itself.
    pub(in crate::formats) fn source(&self, joint: usize) -> Mimic {
        self.joints[joint].mimic.unwrap_or(Mimic { leader: joint, scale: 1.0, offset: 0.0 })
    }

    /// The value of a joint that does not move.
    pub(in crate::formats) fn held(&self, joint: usize, setup: &Setup) -> f64 {
        let Mimic { leader, scale, offset } = self.source(joint);
        let [low, high] = self.joints[leader].limits.unwrap_or([f64::MIN, f64::MAX]);
        let given = setup.held.iter().rfind(|(held_joint, _)| *held_joint == leader && self.is_independent(leader));
        scale * given.map_or(0f64.clamp(low, high), |&(_, value)| value) + offset
    }

    /// Whether a joint has a value of its own: it is not fixed, and mimics no other.
    pub(in crate::formats) fn is_independent(&self, joint: usize) -> bool {
        self.joints[joint].kind != Kind::Fixed && self.joints[joint].mimic.is_none()
    }
}

impl Joint {
    /// The joint's degrees of freedom, named as in MoveIt. The range of a planar or floating joint is filled in by
    /// [`add_multi_dof`](Self::add_multi_dof).
    pub(super) fn dofs(&self) -> Vec<Dof> {
        let kind = self.limits.map_or(DofKind::Wrapping, |[low, high]| DofKind::Limited { low, high });
        let suffixes: &[&str] = match self.kind {
            Kind::Planar => &["/x", "/y", "/theta"],
            Kind::Floating => &["/trans_x", "/trans_y", "/trans_z", "/rot_x", "/rot_y", "/rot_z", "/rot_w"],
            _ => &[""],
        };
        let dof = |(k, suffix): (usize, &&str)| {
            let kind = k.checked_sub(3).map_or(kind, DofKind::Quaternion);
            let mut dof = Dof::new(format!("{}{suffix}", self.name), kind, 1.0);
            dof.edit_limits(|sources| *sources = LimitSources { is_from_urdf: true, ..LimitSources::of(self.rates) });
            dof
        };
        suffixes.iter().enumerate().map(dof).collect()
    }

    fn motion(&self, value: f64) -> Transform {
        match self.kind {
            Kind::Revolute | Kind::Continuous => Transform::rotation(self.axis * value),
            Kind::Prismatic => Transform::from_parts((self.axis * value).into(), Rotation3::identity()),
            Kind::Fixed | Kind::Planar | Kind::Floating => Transform::identity(),
        }
    }

    /// Adds a joint with one value, which follows the degree of freedom at index `dof`.
    fn add_single_dof(&self, at: &Frame, dof: usize, mimic: Mimic, tree: &mut Tree) -> Frame {
        let frame = match self.kind {
            Kind::Prismatic => tree.push(at, JointKind::Prismatic(self.axis), dof),
            _ => tree.revolute(at, &self.axis, dof),
        };
        let added = tree.joints.last_mut().expect("a joint was just added");
        added.scale = mimic.scale;
        added.offset = mimic.offset;
        frame
    }

    /// Adds a planar or floating joint, whose translation may range over all of `bounds`.
    fn add_multi_dof(
        &self,
        at: &Frame,
        first: usize,
        bounds: Option<Bounds>,
        tree: &mut Tree,
        dofs: &mut [Dof],
    ) -> Result<Frame> {
        let unbounded = || {
            Error::input(format!(
                "joint `{}` has no limits, so it needs the world's `bounds`, or a request's `workspace_parameters`",
                self.name
            ))
        };
        let [low, high] = bounds.ok_or_else(unbounded)?.corners();
        let slides = match self.kind {
            Kind::Planar => {
                let u = Vec3::ith((self.axis.iamax() + 1) % 3, 1.0);
                let u = (u - self.axis * u.dot(&self.axis)).normalize();
                vec![u, self.axis.cross(&u)]
            }
            _ => vec![Vec3::x(), Vec3::y(), Vec3::z()],
        };
        let mut frame = *at;
        for (dof, slide) in (first..).zip(&slides) {
            let (middle, half) = match at.joint {
                Some(_) => (0.0, (high - low).norm()),
                None => (
                    unapply(&at.offset, &((low + high) / 2.0)).dot(slide),
                    (at.offset.rotation * slide).abs().dot(&(high - low)) / 2.0,
                ),
            };
            dofs[dof].kind = DofKind::Limited { low: middle - half, high: middle + half };
            frame = tree.push(&frame, JointKind::Prismatic(*slide), dof);
        }
        Ok(match self.kind {
            Kind::Planar => tree.revolute(&frame, &self.axis, first + 2),
            _ => tree.push(&frame, JointKind::Ball, first + 3),
        })
    }
}
