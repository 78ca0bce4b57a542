//! Edits of what an arm holds: obstacles become loads and loads obstacles, and held joints such as fingers move.

use std::sync::Arc;

use super::{Goal, LIMIT_ROUNDING, Measure, RobotKind, RobotModel, Scene, Sequence, StaticObstacle, numbers};
use crate::base::words;
use crate::geometry::{Solid, Transform};
use crate::{Error, Result};

impl Scene {
    /// Fixes a still obstacle to a link of the arm named `robot`, where it is while the arm is at its start. It becomes a
    /// load: a link of the obstacle's name, in the frame of `link`. The load may overlap `link`, the links in `touches`,
    /// and those of the arm's links that the obstacle's `may_touch` named.
    ///
    /// # Errors
    /// If there is no such arm, link or still obstacle, the arm has a link of that name, or its start is past its limits. The
    /// scene is then unchanged.
    pub fn attach(&mut self, robot: &str, obstacle: &str, link: &str, touches: &[&str]) -> Result<()> {
        let number = self.arm_index(robot)?;
        let arm = &self.robots[number];
        if self.world.movers.iter().any(|mover| mover.robot.name == obstacle) {
            return Err(Error::input(format!("`{obstacle}` moves, and only a still obstacle can be attached")));
        }
        let index = words::index("obstacle", obstacle, self.world.obstacles.iter().map(|own| &*own.name))?;
        let part = &self.world.obstacles[index];
        if part.is_unknown_space() {
            return Err(Error::input(format!("`{obstacle}` is no object, and cannot be attached")));
        }
        let parent = arm.link_index(link)?;
        let allowed = part.may_touch.iter().filter(|[owner, _]| owner == robot).map(|[_, link]| &**link);
        let named: Vec<&str> = touches.iter().copied().chain(allowed).collect();
        named.iter().try_for_each(|name| arm.link_index(name).map(drop))?;
        let touches = Vec::from_iter((0..arm.links.len()).filter(|&index| named.contains(&&*arm.links[index].name)));
        let solid = moved(&part.solid, &arm.pose_at_start(parent)?.inverse(), self.world.spatial);

        self.robots[number].attach(obstacle, parent, solid, &touches)?;
        self.remove_obstacle(obstacle)?;
        for space in self.world.obstacles.iter_mut().filter(|own| own.is_unknown_space()) {
            if space.may_touch.contains(&[robot.to_owned(), link.to_owned()]) {
                space.may_touch.push([robot.to_owned(), obstacle.to_owned()]);
            }
        }
        Ok(())
    }

    /// Turns a load of the arm named `robot` into an obstacle, where it is while the arm is at its start. No link may overlap
    /// that obstacle. A target, constraint or task that named the load now names the link that carried it, whose frame is
    /// the same.
    ///
    /// # Errors
    /// If there is no such arm or load, an obstacle or a robot has the load's name, or the start is past its limits. The
    /// scene is then unchanged.
    pub fn detach(&mut self, robot: &str, load: &str) -> Result<()> {
        let number = self.arm_index(robot)?;
        let arm = &self.robots[number];
        let listed = words::index("load", load, arm.loads.iter().map(String::as_str))?;
        if self.obstacles().chain(self.robots()).any(|name| name == load) {
            return Err(Error::input(format!(
                "`{load}` cannot become an obstacle, as an obstacle or a robot has that name"
            )));
        }
        let link = arm.link_index(load)?;
        let own = arm.links[link].solid.as_ref().expect("a load has a shape");
        let solid = moved(own, &arm.pose_at_start(link)?, self.world.spatial);

        self.robots[number].loads.remove(listed);
        // A MoveIt scene's padding is a further link of the same name.
        while let Some(link) = self.robots[number].links.iter().rposition(|link| link.name == load) {
            self.remove_link(number, link);
        }
        for obstacle in &mut self.world.obstacles {
            obstacle.may_touch.retain(|[owner, link]| owner != robot || link != load);
        }
        self.world.obstacles.push(StaticObstacle { name: load.into(), solid, may_touch: Vec::new() });
        Ok(())
    }

    /// The names of the loads that the robot named `robot` carries.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn loads(&self, robot: &str) -> Result<&[String]> {
        Ok(&self.robots[self.robot_index(robot)?].loads)
    }

    /// Moves joints of a URDF's arm that are no part of its configuration, such as fingers outside its group. The joints
    /// that mimic them, and the links and loads that they carry, move too.
    ///
    /// # Errors
    /// If there is no such arm or held joint, or a value is not within its joint's limits. The scene is then unchanged.
    pub fn set_joints(&mut self, robot: &str, values: &[(impl AsRef<str>, f64)]) -> Result<()> {
        let number = self.arm_index(robot)?;
        let arm = &mut self.robots[number];
        let mut held = arm.held.clone();
        for (name, value) in values.iter().map(|(name, value)| (name.as_ref(), *value)) {
            if arm.dof_names().any(|moving| moving == name) {
                return Err(Error::input(format!("joint `{name}` is one that plans move; set the start instead")));
            }
            let index = words::index("held joint", name, held.joints().iter().map(|joint| &*joint.name))?;
            let [low, high] = held.joints()[index].limits.unwrap_or([f64::MIN, f64::MAX]);
            if !(low - LIMIT_ROUNDING..=high + LIMIT_ROUNDING).contains(&numbers::finite(name, value)?) {
                let cause = format!("joint `{name}` cannot be at {value}, outside its limits of {low} and {high}");
                return Err(Error::input(cause));
            }
            held.values[index] = value;
        }
        if held.values != arm.held.values {
            let (tree, frames) = held.placed(&Vec::from_iter(arm.links.iter().map(|link| link.parent)));
            arm.links.iter_mut().zip(frames).for_each(|(link, frame)| link.frame = frame);
            (arm.tree, arm.held) = (tree, held);
        }
        Ok(())
    }

    fn arm_index(&self, name: &str) -> Result<usize> {
        let number = self.robot_index(name)?;
        match self.robots[number].kind {
            RobotKind::Arm => Ok(number),
            _ => Err(Error::input(format!("`{name}` is no arm, and only an arm has loads and held joints"))),
        }
    }

    /// Removes a link that shares its parent's frame. Whatever referred to the link refers to that parent.
    fn remove_link(&mut self, robot: usize, removed: usize) {
        let arm = &mut self.robots[robot];
        let parent = arm.links.remove(removed).parent.expect("a load has a parent");
        let renumber =
            |link: &mut usize| *link = if *link == removed { parent } else { *link - usize::from(*link > removed) };
        for pairs in [&mut arm.ignore, &mut arm.always_check, &mut arm.presumed_touching] {
            pairs.retain(|pair| !pair.contains(&removed));
            pairs.as_flattened_mut().iter_mut().for_each(renumber);
        }
        arm.links.iter_mut().flat_map(|link| &mut link.parent).for_each(renumber);
        arm.targeted_links().for_each(renumber);

        let in_tasks = self.world.tasks.iter_mut().filter_map(|task| match &mut task.measure {
            Measure::Points(ends) | Measure::Axes(ends) => Some(ends),
            Measure::Configuration(..) | Measure::Clearance(_) => None,
        });
        let objects = self.robots.iter_mut().flat_map(|robot| &mut robot.object).map(Arc::make_mut);
        let in_grasps = objects.flat_map(|object| object.grasps.iter_mut().flatten()).map(|touch| &mut touch.fingers);
        for [owner, link] in in_tasks.chain(in_grasps).flatten().flat_map(|attachment| &mut attachment.link) {
            if *owner == robot {
                renumber(link);
            }
        }
    }
}

impl RobotModel {
    /// Every index of a link in the robot's goal and in the conditions on its path.
    fn targeted_links(&mut self) -> impl Iterator<Item = &mut usize> {
        let Sequence { via, goal_speed, .. } = &mut self.sequence;
        let (places, speeds): (Vec<_>, Vec<_>) = via.iter_mut().map(|via| (&mut via.place, &mut via.speed)).unzip();
        let sets = places.into_iter().chain([&mut self.goal]).filter_map(|place| match place {
            Goal::Targets(targets) => Some(targets),
            Goal::Configurations(_) => None,
        });
        let targets = sets.chain(&mut self.alternatives).chain([&mut self.constraints]).flatten();
        let speeds = speeds.into_iter().chain([goal_speed, &mut self.point_speed]).flatten();
        targets.map(|target| &mut target.link).chain(speeds.map(|speed| &mut speed.link))
    }

    fn pose_at_start(&self, link: usize) -> Result<Transform> {
        match self.illegal(&self.start) {
            Some(reason) => Err(Error::input(format!("at the start of `{}`, {reason}", self.name))),
            None => Ok(self.links[link].frame.pose(&self.tree.poses(&self.start))),
        }
    }
}

fn moved(solid: &Solid, by: &Transform, spatial: bool) -> Arc<Solid> {
    let mut shapes = solid.shapes.clone();
    for shape in &mut shapes {
        shape.pose = by * shape.pose;
    }
    Arc::new(Solid::new(shapes, spatial))
}
