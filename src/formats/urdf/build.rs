//! Makes a robot of a description: some joints move, and the others are folded into frames.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::Rotation3;

use super::Description;
use super::joint::{Joint, Kind, Mimic};
use crate::geometry::{Pose, Solid, Vec3, unapply};
use crate::scene::{Bounds, Dof, DofKind, END_TOLERANCE, Frame, Goal, JointKind, Link, Robot, RobotKind, Tree};
use crate::{Error, Result};

/// How a description is put to use.
pub(in crate::formats) struct Setup<'a> {
    pub name: &'a str,
    pub base: Pose,
    /// The joints that move; None for all.
    pub moving: Option<Vec<usize>>,
    /// Values for the other joints. The last for a joint counts.
    pub held: Vec<(usize, f64)>,
    /// Where planar and floating joints may go.
    pub bounds: Option<Bounds>,
}

impl Description {
    /// The robot, whose start and goal are yet to be set.
    pub(in crate::formats) fn robot(&self, setup: &Setup, warnings: &mut Vec<String>) -> Result<Robot> {
        let mut dofs = Vec::new();
        let mut first_dofs = vec![None; self.joints.len()];
        for (index, joint) in self.joints.iter().enumerate() {
            let chosen = setup.moving.as_ref().is_none_or(|moving| moving.contains(&index));
            if chosen && joint.kind != Kind::Fixed && joint.mimic.is_none() {
                first_dofs[index] = Some(dofs.len());
                dofs.extend(joint.dofs());
            }
        }
        if dofs.is_empty() {
            return Err(Error::input(format!("none of the chosen joints of `{}` can move", setup.name)));
        }
        let mut tree = Tree::default();
        let mut links: Vec<Link> = Vec::new();
        for link in &self.links {
            let mut frame = Frame::world(setup.base);
            if let Some(index) = link.joint {
                let joint = &self.joints[index];
                let mimic = joint.mimic.unwrap_or(Mimic { leader: index, scale: 1.0, offset: 0.0 });
                let at = links[joint.parent].frame.then(&joint.origin);
                frame = match first_dofs[mimic.leader] {
                    Some(dof) if matches!(joint.kind, Kind::Planar | Kind::Floating) => {
                        joint.roam(&at, dof, setup.bounds, &mut tree, &mut dofs)?
                    }
                    Some(dof) => joint.follow(&at, dof, mimic, &mut tree, &mut dofs[dof]),
                    None => at.then(&joint.motion(mimic.scale * self.held(mimic.leader, setup)? + mimic.offset)),
                };
            }
            let parent = link.joint.map(|joint| self.joints[joint].parent);
            links.push(Link { name: link.name.clone(), parent, frame, solid: link.solid.clone() });
        }
        for joint in &self.joints {
            let leader = joint.mimic.and_then(|mimic| first_dofs[mimic.leader]);
            warnings.extend(leader.and_then(|dof| joint.overrun(&dofs[dof])));
        }
        for &(index, value) in &setup.held {
            let Joint { name, kind, .. } = &self.joints[index];
            if matches!(kind, Kind::Planar | Kind::Floating) && value != 0.0 {
                warnings
                    .push(format!("joint `{name}` has several values, so it is held at its origin and not at {value}"));
            }
        }
        let rest = |dof: &Dof| match dof.kind {
            DofKind::Limited { low, high } => 0f64.clamp(low, high),
            kind => f64::from(kind == DofKind::Quaternion(3)),
        };
        let start: Vec<f64> = dofs.iter().map(rest).collect();
        let ignore = self.semantics.as_ref().map_or_else(Vec::new, |semantics| semantics.disabled.clone());
        let (name, goal) = (setup.name.into(), Goal::at(&start));
        let mut robot =
            Robot { name, kind: RobotKind::Arm, dofs, tree, links, ignore, start, goal, priority: None, object: None };
        if !self.has_srdf() {
            robot.ignore = crate::trajectory::always_touching(&robot);
            let pair = |pair: &[usize; 2]| pair.map(|link| &*robot.links[link].name).join(" and ");
            let pairs = match &Vec::from_iter(robot.ignore.iter().map(pair))[..] {
                [] => "all links but parent and child are checked against each other".into(),
                pairs => format!("these links, which always touch, are not checked: {}", pairs.join(", ")),
            };
            warnings.push(format!("`{}` has no SRDF, so {pairs}", setup.name));
        }
        Ok(robot)
    }

    /// The value of a joint that does not move.
    pub(in crate::formats) fn held(&self, index: usize, setup: &Setup) -> Result<f64> {
        let Joint { name, limits, kind, .. } = &self.joints[index];
        let [low, high] = limits.unwrap_or([f64::MIN, f64::MAX]);
        match setup.held.iter().rfind(|held| held.0 == index && *kind != Kind::Fixed) {
            Some(&(_, value)) if value < low - END_TOLERANCE || value > high + END_TOLERANCE => {
                Err(Error::input(format!("joint `{name}` is held at {value}, outside its limits of {low} and {high}")))
            }
            Some(&(_, value)) => Ok(value),
            None => Ok(0f64.clamp(low, high)),
        }
    }

    /// Whether a joint has a value of its own: it is not fixed, and mimics no other.
    pub(in crate::formats) fn is_independent(&self, joint: usize) -> bool {
        self.joints[joint].kind != Kind::Fixed && self.joints[joint].mimic.is_none()
    }
}

impl Joint {
    /// Named as in MoveIt. Where a planar or floating joint may go is filled in by [`roam`](Self::roam).
    fn dofs(&self) -> Vec<Dof> {
        let kind = self.limits.map_or(DofKind::Wrapping, |[low, high]| DofKind::Limited { low, high });
        let suffixes: &[&str] = match self.kind {
            Kind::Planar => &["/x", "/y", "/theta"],
            Kind::Floating => &["/trans_x", "/trans_y", "/trans_z", "/rot_x", "/rot_y", "/rot_z", "/rot_w"],
            _ => &[""],
        };
        let dof = |(k, suffix): (usize, &&str)| Dof {
            name: format!("{}{suffix}", self.name),
            kind: k.checked_sub(3).map_or(kind, DofKind::Quaternion),
            max_speed: self.max_speed.unwrap_or(1.0),
            max_acceleration: self.max_acceleration,
        };
        suffixes.iter().enumerate().map(dof).collect()
    }

    fn motion(&self, value: f64) -> Pose {
        match self.kind {
            Kind::Revolute | Kind::Continuous => Pose::rotation(self.axis * value),
            Kind::Prismatic => Pose::from_parts((self.axis * value).into(), Rotation3::identity()),
            Kind::Fixed | Kind::Planar | Kind::Floating => Pose::identity(),
        }
    }

    /// Adds a joint with one value, which follows `leader`, the degree of freedom at index `dof`.
    fn follow(&self, at: &Frame, dof: usize, mimic: Mimic, tree: &mut Tree, leader: &mut Dof) -> Frame {
        let frame = match self.kind {
            Kind::Prismatic => tree.push(at, JointKind::Prismatic(self.axis), dof),
            _ => tree.revolute(at, &self.axis, dof),
        };
        let added = tree.joints.last_mut().expect("a joint was just added");
        (added.scale, added.offset) = (mimic.scale, mimic.offset);
        leader.max_speed = leader.max_speed.min(self.max_speed.map_or(f64::MAX, |speed| speed / mimic.scale.abs()));
        // A whole turn of the leader must bring the follower back, or angles a turn apart are not the same place.
        if leader.kind == DofKind::Wrapping && (self.kind == Kind::Prismatic || mimic.scale.fract() != 0.0) {
            leader.kind = DofKind::Limited { low: -TAU, high: TAU };
        }
        frame
    }

    /// Says so if `leader` can drive this mimic joint past its own limits. Those are often wrong in grippers, so
    /// they bind nothing.
    fn overrun(&self, leader: &Dof) -> Option<String> {
        let (mimic, [least, most]) = self.mimic.zip(self.limits)?;
        let ends = if let DofKind::Limited { low, high } = leader.kind { [low, high] } else { [-TAU, TAU] };
        let is_past = |end: &f64| !(least - 1e-3..=most + 1e-3).contains(&(mimic.scale * end + mimic.offset));
        ends.iter().any(is_past).then(|| {
            format!(
                "joint `{}` mimics `{}`, which can drive it past its limits of {least} and {most}",
                self.name, leader.name
            )
        })
    }

    /// Adds a planar or floating joint, whose slides may carry it anywhere in `bounds`.
    fn roam(
        &self,
        at: &Frame,
        first: usize,
        bounds: Option<Bounds>,
        tree: &mut Tree,
        dofs: &mut [Dof],
    ) -> Result<Frame> {
        let unbounded = || Error::input(format!("joint `{}` has no limits, so the world needs bounds", self.name));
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

/// Fixes a load to the link `parent`, in whose frame its `solid` is. It may overlap that link and those in `touches`.
pub(in crate::formats) fn attach(
    robot: &mut Robot,
    name: &str,
    parent: usize,
    solid: Solid,
    touches: &[usize],
) -> Result<()> {
    if robot.links.iter().any(|link| link.name == name) {
        return Err(Error::input(format!("the name `{name}` is used twice")));
    }
    robot.ignore.extend(touches.iter().map(|&link| [link, robot.links.len()]));
    let frame = robot.links[parent].frame;
    robot.links.push(Link { name: name.into(), parent: Some(parent), frame, solid: Some(Arc::new(solid)) });
    Ok(())
}
