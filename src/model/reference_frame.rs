//! The name of the frame that a scene's coordinates are in, as in the header of a ROS message.

use super::{RobotKind, RobotModel, Scene};
use crate::geometry::Transform;
use crate::{Error, Result};

/// The name that MoveIt's messages may give to the frame of any fixed arm.
const WORLD_FRAME: &str = "world";

/// `name` without the leading slash of ROS 1. An empty name stands for no frame.
pub(crate) fn frame_name(name: &str) -> Option<String> {
    Some(name.trim_start_matches('/').to_owned()).filter(|name| !name.is_empty())
}

impl Scene {
    /// The name of the frame that the scene's coordinates are in, if it has one. The name comes from the map or the
    /// planning scene, from the user, or else from the first obstacle that names a frame. Paths and trajectories carry
    /// it.
    pub fn frame(&self) -> Option<&str> {
        self.world.frame.as_deref()
    }

    /// Sets the scene's frame to the name that the user gave, unless the scene already has a different frame.
    pub(crate) fn name_frame(&mut self, name: &str) -> Result<()> {
        let frame = frame_name(name).ok_or_else(|| Error::input("`frame` is empty"))?;
        match &self.world.frame {
            Some(own) if !self.is_in_frame(&frame) => {
                Err(Error::input(format!("`frame` is `{frame}`, and the map or the planning scene is in `{own}`")))
            }
            _ => {
                self.world.frame = Some(frame);
                Ok(())
            }
        }
    }

    /// Accepts data in `frame`; `what` names the data in an error. A scene that has no frame adopts this one, unless it
    /// contains an arm, because nothing then says where the arm's base is in that frame.
    pub(crate) fn admit_frame(&mut self, what: &str, frame: &str) -> Result<()> {
        self.ensure_frame(what, frame)?;
        if self.world.frame.is_none() {
            if self.robots.iter().any(|robot| robot.kind == RobotKind::Arm) && !self.is_in_frame(frame) {
                return Err(Error::input(format!(
                    "{what} is in the frame `{frame}`, and the scene of the arm has no frame; \
                     give the scene its `frame`, or transform the data into the scene's coordinates"
                )));
            }
            self.world.frame = Some(frame.to_owned());
        }
        Ok(())
    }

    /// Refuses data in `frame` if the scene is in another. `what` names the data in the error.
    pub(crate) fn ensure_frame(&self, what: &str, frame: &str) -> Result<()> {
        match (&self.world.frame, frame_name(frame)) {
            (Some(own), Some(frame)) if !self.is_in_frame(&frame) => Err(Error::input(format!(
                "{what} is in the frame `{frame}`, and the scene in `{own}`; transform it into the scene's frame"
            ))),
            _ => Ok(()),
        }
    }

    /// Whether `frame` is the scene's frame, or another name for it: the root link of an arm that is fixed at the
    /// origin, or `world` where the scene's frame is such a link or has no name.
    fn is_in_frame(&self, frame: &str) -> bool {
        let is_root_at_origin = |name: &str| self.robots.iter().any(|robot| self.root_at_origin(robot) == Some(name));
        self.frame() == Some(frame)
            || is_root_at_origin(frame)
            || frame == WORLD_FRAME && self.frame().is_none_or(is_root_at_origin)
    }

    /// The name of the root link of `robot`, if it is fixed at the origin of the user's coordinates.
    fn root_at_origin<'a>(&self, robot: &'a RobotModel) -> Option<&'a str> {
        let root = robot.links.first()?;
        let pose = Transform::from(self.world.origin) * root.frame.offset;
        (root.frame.joint.is_none() && pose == Transform::identity()).then_some(&root.name)
    }
}
