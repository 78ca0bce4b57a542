//! Evaluates tasks and grasps at a configuration of a system.

use super::{Attachment, Frame, Grasp, Measure, Object, System, Touch, grasp_links};
use crate::geometry::{Transform, Vec3, apply};

impl Attachment {
    pub fn frame(&self, system: &System) -> Frame {
        self.link.map_or(Frame::world(Transform::identity()), |[robot, link]| system.link_frame(robot, link))
    }

    pub fn point(&self, system: &System, poses: &[Transform]) -> Vec3 {
        apply(&self.frame(system).pose(poses), &self.vector)
    }

    pub fn direction(&self, system: &System, poses: &[Transform]) -> Vec3 {
        self.frame(system).pose(poses).rotation * self.vector.normalize()
    }
}

impl Measure {
    /// The task's error, which is 0 if it is met exactly. `clearance` gives the system's clearance, up to a range.
    pub fn error<E>(
        &self,
        system: &System,
        q: &[f64],
        poses: &[Transform],
        clearance: impl FnOnce(f64) -> Result<f64, E>,
    ) -> Result<f64, E> {
        Ok(match self {
            Self::Configuration(robot, wanted) => {
                system.robots[*robot].mismatch(&q[system.spans[*robot].clone()], wanted).0
            }
            Self::Points([a, b]) => (a.point(system, poses) - b.point(system, poses)).norm(),
            Self::Axes([a, b]) => {
                2.0 * ((a.direction(system, poses) - b.direction(system, poses)).norm() / 2.0).min(1.0).asin()
            }
            Self::Clearance(wanted) => wanted - clearance(*wanted)?,
        })
    }
}

impl Touch {
    /// The two fingers and the object's own point, each as a frame and a point in it.
    pub fn points(&self, system: &System, object: usize) -> [(Frame, Vec3); 3] {
        let [a, b] = self.fingers.map(|finger| (finger.frame(system), finger.vector));
        [a, b, (system.link_frame(object, 0), self.on)]
    }

    /// The two fingers and the object's own point, in the world.
    pub fn placed(&self, system: &System, object: usize, poses: &[Transform]) -> [Vec3; 3] {
        self.points(system, object).map(|(frame, point)| frame.place(poses, &point))
    }
}

impl<'a> System<'a> {
    /// Each object, with its index among the robots.
    pub fn objects(&self) -> impl Iterator<Item = (usize, &'a Object)> + '_ {
        self.robots.iter().enumerate().filter_map(|(index, robot)| Some((index, robot.object.as_deref()?)))
    }

    /// How far a grasp is from holding, in metres.
    pub fn grasp_error(&self, object: usize, grasp: &Grasp, poses: &[Transform]) -> f64 {
        let error = |touch: &Touch| {
            let [a, b, own] = touch.placed(self, object, poses);
            ((a + b) / 2.0 - own).norm().max(touch.opening.map_or(0.0, |opening| ((a - b).norm() - opening).abs()))
        };
        grasp.iter().map(error).fold(0.0, f64::max)
    }

    /// Whether two bodies of different robots may overlap: an object, and a link that one of its grasps names.
    pub fn may_hold(&self, a: usize, b: usize) -> bool {
        [[a, b], [b, a]].into_iter().any(|[hand, held]| {
            let hand = &self.bodies[hand];
            let object = &self.robots[self.bodies[held].robot].object;
            object.as_ref().is_some_and(|object| {
                object.grasps.iter().flat_map(grasp_links).any(|link| link == [hand.robot, hand.link])
            })
        })
    }
}
