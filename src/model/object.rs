//! Movable objects: bodies that move only while they are held (Ferbach and Barraquand 1993, section 3).

use super::Attachment;
use crate::geometry::Vec3;

/// A point of an object that must lie midway between two fingers, or on one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Touch {
    /// The two fingers whose midpoint is the contact. A contact with one finger lists it twice.
    pub fingers: [Attachment; 2],
    /// In the object's frame.
    pub on: Vec3,
    /// How far apart the fingers must be.
    pub opening: Option<f64>,
}

/// One way to hold an object: all its touches hold at once.
pub(crate) type Grasp = Vec<Touch>;

/// The docks and grasps of a movable object.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Object {
    /// The poses at which the object may rest, in addition to its start and goal. None if it may rest anywhere.
    pub docks: Option<Vec<Vec<f64>>>,
    pub tolerance: f64,
    pub grasps: Vec<Grasp>,
}

/// The robot and link of each finger of a grasp.
pub(crate) fn grasp_links(grasp: &Grasp) -> impl Iterator<Item = [usize; 2]> {
    grasp.iter().flat_map(|touch| touch.fingers).filter_map(|finger| finger.link)
}
