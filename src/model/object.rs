//! Movable objects: bodies that move only while they are held (Ferbach and Barraquand 1993, section 3).

use super::{Attachment, Frame, System};
use crate::geometry::{Transform, Vec3};

/// A point of an object that must lie midway between two fingers, or on one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Touch {
    /// The same twice, for one finger.
    pub fingers: [Attachment; 2],
    /// In the object's frame.
    pub on: Vec3,
    /// How far apart the fingers must be.
    pub opening: Option<f64>,
}

/// One way to hold an object: all its touches hold at once.
pub(crate) type Grasp = Vec<Touch>;

/// What makes a mobile body an object.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Object {
    /// Where it may rest beside its start and goal; None if anywhere.
    pub docks: Option<Vec<Vec<f64>>>,
    pub tolerance: f64,
    pub grasps: Vec<Grasp>,
}

/// The robot and link of each finger of a grasp.
pub(crate) fn grasp_links(grasp: &Grasp) -> impl Iterator<Item = [usize; 2]> {
    grasp.iter().flat_map(|touch| touch.fingers).filter_map(|finger| finger.link)
}

impl Touch {
    /// The two fingers and the object's own point, each as a frame and a point in it.
    pub fn points(&self, system: &System, object: usize) -> [(Frame, Vec3); 3] {
        let [a, b] = self.fingers.map(|finger| (finger.frame(system), finger.vector));
        [a, b, (system.link_frame(object, 0), self.on)]
    }

    /// The same three in the world.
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
