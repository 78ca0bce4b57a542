//! The frames that a message's header may name: links, objects and their subframes, and fixed frames.

use super::node::Node;
use crate::Result;
use crate::base::words;
use crate::formats::urdf::Description;
use crate::geometry::Transform;
use crate::model::RobotModel;

/// A pose in the frame of a link, or of the world.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub link: Option<usize>,
    pub offset: Transform,
}

impl Placement {
    pub fn in_world(offset: Transform) -> Self {
        Self { link: None, offset }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Fixed,
    Object,
    Load,
    Link,
}

struct NamedFrame {
    name: String,
    rank: Rank,
    placement: Placement,
}

pub(super) struct Frames {
    /// If two frames have the same name, the one of higher rank is used, and among equal ranks the later one.
    named: Vec<NamedFrame>,
    /// For each frame of an object, the object's name and the frame's index in `named`.
    of_objects: Vec<(String, usize)>,
    /// Where the links are in the world.
    links: Vec<Transform>,
}

impl Frames {
    /// The planning frame under each of its names, and the scene's `fixed_frame_transforms`.
    pub fn fixed(description: &Description, scene: &Node) -> Result<Self> {
        let mut frames = Self { named: Vec::new(), of_objects: Vec::new(), links: Vec::new() };
        let planning = Vec::from_iter(description.root_frames().chain(["world"]));
        let origin = Placement::in_world(Transform::identity());
        for name in &planning {
            frames.add(name, Rank::Fixed, origin);
        }
        for fixed in scene.get("fixed_frame_transforms").list()? {
            // MoveIt names the fixed frame in the header, and the planning frame as the child: the reverse of tf.
            let child = fixed.get("child_frame_id");
            let child_name = child.frame_name()?;
            let own = fixed.get("header").get("frame_id");
            let own = if own.is_empty() { None } else { Some(own.frame_name()?) };
            let pose = fixed.get("transform").pose()?;
            let moves_planning_frame =
                pose != Transform::identity() && own.as_deref().is_none_or(|own| planning.contains(&own));
            let is_known = frames
                .named
                .iter()
                .any(|frame| frame.name == child_name && frame.placement.offset != Transform::identity());
            if !planning.contains(&&*child_name)
                && (moves_planning_frame || is_known || description.link(&child_name).is_ok())
            {
                return Err(child.error(format!(
                    "this must be the planning frame, not `{child_name}`; the fixed frame is named in the header"
                )));
            }
            frames.add(&child_name, Rank::Fixed, origin);
            if let Some(own) = &own {
                frames.add(own, Rank::Fixed, Placement::in_world(pose));
            }
        }
        Ok(frames)
    }

    fn add(&mut self, name: &str, rank: Rank, placement: Placement) {
        self.named.push(NamedFrame { name: name.into(), rank, placement });
    }

    /// Adds an object's own frame, or one of its subframes.
    pub fn add_object(&mut self, object: &str, subframe: Option<&str>, placement: Placement) {
        let name = subframe.map_or_else(|| object.to_owned(), |subframe| format!("{object}/{subframe}"));
        self.of_objects.push((object.into(), self.named.len()));
        self.add(&name, if placement.link.is_some() { Rank::Load } else { Rank::Object }, placement);
    }

    /// Fixes the frames of `object` to `link`, where they are now.
    pub fn attach_object(&mut self, object: &str, link: usize) {
        for &(_, index) in self.of_objects.iter().filter(|(owner, _)| owner == object) {
            let offset = self.in_link(link, &self.named[index].placement);
            self.named[index].rank = Rank::Load;
            self.named[index].placement = Placement { link: Some(link), offset };
        }
    }

    /// Moves the links' frames, and all frames attached to them, to their poses in the start configuration of `robot`.
    pub fn pose_as(&mut self, robot: &RobotModel) {
        if self.links.is_empty() {
            for (index, link) in robot.links.iter().enumerate() {
                self.add(&link.name, Rank::Link, Placement { link: Some(index), offset: Transform::identity() });
            }
        }
        let poses = robot.tree.poses(&robot.start);
        self.links = robot.links.iter().map(|link| link.frame.pose(&poses)).collect();
    }

    /// The frame that `name` names. `what` is the word for it in an error.
    pub fn find(&self, what: &str, name: &Node) -> Result<Placement> {
        let wanted = name.frame_name()?;
        let found = self.named.iter().filter(|frame| frame.name == wanted).max_by_key(|frame| frame.rank);
        let names = || Vec::from_iter(self.named.iter().map(|frame| &*frame.name));
        found.map(|frame| frame.placement).ok_or_else(|| name.error(words::unknown(what, &wanted, &names())))
    }

    /// The frame that the header of `message` names, if it names one.
    pub fn of(&self, message: &Node) -> Result<Option<Placement>> {
        let name = message.get("header").get("frame_id");
        (!name.is_empty()).then(|| self.find("frame", &name)).transpose()
    }

    /// The world pose of the frame that the header of `message` names, or the identity if it names none.
    pub fn pose_of(&self, message: &Node) -> Result<Transform> {
        Ok(self.of(message)?.map_or_else(Transform::identity, |placement| self.in_world(&placement)))
    }

    pub fn in_world(&self, placement: &Placement) -> Transform {
        placement.link.map_or(placement.offset, |link| self.links[link] * placement.offset)
    }

    /// The pose of `placement` in the frame of `link`.
    pub fn in_link(&self, link: usize, placement: &Placement) -> Transform {
        if placement.link == Some(link) {
            placement.offset
        } else {
            self.links[link].inverse() * self.in_world(placement)
        }
    }
}
