//! Collision objects, in the world and attached to the robot.

use std::sync::Arc;

use nalgebra::Rotation3;

use super::frames::{Frames, Placement};
use super::node::Node;
use crate::Result;
use crate::base::words;
use crate::formats::octomap::{self, Octomap};
use crate::formats::urdf::Description;
use crate::geometry::{Form, PlacedForm, Solid, Transform, Vec3, unapply};
use crate::model::numbers;
use crate::model::{DofKind, JointKind, Link, RobotModel, StaticObstacle, weld};

/// The keys of a collision object's lists of shapes, each with the key of their poses.
const SHAPE_LISTS: [(&str, &str); 3] =
    [("primitives", "primitive_poses"), ("meshes", "mesh_poses"), ("planes", "plane_poses")];

/// How far the square that stands for a plane extends past the robot's workspace, in metres. It allows for loads,
/// padding and margins.
const PLANE_OVERHANG: f64 = 20.0;

/// A ball that holds the robot's links in every configuration. A plane is modelled only where it is near this ball.
#[derive(Default)]
pub(super) struct Workspace {
    centre: Vec3,
    radius: f64,
}

impl Workspace {
    pub fn of(robot: &RobotModel) -> Self {
        let centre = robot.links[0].frame.place(&robot.tree.poses(&robot.start), &Vec3::zeros());
        // A frame with no parent joint is given in the world, and any other in its joint's frame.
        let length = |joint: Option<usize>, pose: &Transform| match joint {
            Some(_) => pose.translation.vector.norm(),
            None => (pose.translation.vector - centre).norm(),
        };
        let mut radius = 0.0;
        for joint in &robot.tree.joints {
            radius += length(joint.parent, &joint.origin);
            if let (JointKind::Prismatic(_), DofKind::Limited { low, high }) = (joint.kind, robot.dofs[joint.dof].kind)
            {
                radius += joint.scale.abs() * low.abs().max(high.abs()) + joint.offset.abs();
            }
        }
        let link_reach = |link: &Link| Some(length(link.frame.joint, &link.frame.offset) + link.solid.as_ref()?.reach);
        Self { centre, radius: radius + robot.links.iter().filter_map(link_reach).fold(0.0, f64::max) }
    }

    /// The part of a plane that the robot can touch, as a square of no thickness. The plane is z = 0 at `pose`.
    fn square(&self, pose: Transform) -> PlacedForm {
        let middle = unapply(&pose, &self.centre).xy().push(0.0);
        let side = 2.0 * (self.radius + PLANE_OVERHANG);
        let pose = pose * Transform::from_parts(middle.into(), Rotation3::identity());
        PlacedForm { form: Form::Cuboid { size: Vec3::new(side, side, 0.0) }, pose }
    }
}

/// An attached object.
pub(super) struct Load<'a> {
    pub name: String,
    parent: usize,
    /// In the parent's frame. Empty until [`take_shapes`] fills them in, if the message gives only the object's `id`.
    shapes: Vec<PlacedForm>,
    message: Node<'a>,
}

impl Load<'_> {
    pub fn attach(self, robot: &mut RobotModel, warnings: &mut Vec<String>) -> Result<()> {
        let mut touches = Vec::new();
        for name in self.message.get("touch_links").list()? {
            match robot.link_index(&name.text()?) {
                Ok(link) => touches.push(link),
                Err(error) => warnings.push(format!("{}; it is left out", name.error(error))),
            }
        }
        self.message.locate_error(robot.attach(
            &self.name,
            self.parent,
            Arc::new(Solid::new(self.shapes, true)),
            &touches,
        ))
    }
}

/// The attached objects of `state`. Their frames are added to `frames`.
pub(super) fn loads<'a>(state: &Node<'a>, description: &Description, frames: &mut Frames) -> Result<Vec<Load<'a>>> {
    let mut loads: Vec<Load> = Vec::new();
    for message in state.get("attached_collision_objects").list()? {
        let link = message.get("link_name");
        let parent = link.locate_error(description.link(&link.text()?))?;
        let object = message.get("object");
        let name = object.get("id").text()?;
        ensure_added(&object)?;
        let shapes = if SHAPE_LISTS.iter().all(|(key, _)| object.get(key).is_empty()) {
            Vec::new()
        } else {
            let offset = frames.of(&object)?.map_or_else(Transform::identity, |frame| frames.in_link(parent, &frame));
            shapes(&object, Placement { link: Some(parent), offset }, &Workspace::default(), frames)?
        };
        loads.retain(|load| load.name != name);
        loads.push(Load { name, parent, shapes, message });
    }
    Ok(loads)
}

/// Gives each of `loads` that has only an `id` the shapes and frames of the object of that name, which stays where it
/// is. That object is one of the world's `obstacles`, or one that the robot has `carried` so far.
pub(super) fn take_shapes(
    loads: &mut [Load],
    obstacles: &[StaticObstacle],
    carried: &[Load],
    frames: &mut Frames,
) -> Result<()> {
    for load in loads.iter_mut().filter(|load| load.shapes.is_empty()) {
        let (link, shapes) = if let Some(earlier) = carried.iter().find(|earlier| earlier.name == load.name) {
            (Some(earlier.parent), &earlier.shapes)
        } else if let Some(obstacle) = obstacles.iter().find(|obstacle| obstacle.name == load.name) {
            (None, &obstacle.solid.shapes)
        } else {
            let cause = format!("`{}` has no primitives, meshes or planes, and is no object of the scene", load.name);
            return Err(load.message.get("object").error(cause));
        };
        for shape in shapes {
            let pose = frames.in_link(load.parent, &Placement { link, offset: shape.pose });
            load.shapes.push(PlacedForm { form: shape.form.clone(), pose });
        }
        frames.attach_object(&load.name, load.parent);
    }
    Ok(())
}

/// The objects in the world of `scene`. Their frames are added to `frames`.
pub(super) fn obstacles(
    scene: &Node,
    workspace: &Workspace,
    frames: &mut Frames,
    warnings: &mut Vec<String>,
) -> Result<Vec<StaticObstacle>> {
    let mut obstacles: Vec<StaticObstacle> = Vec::new();
    let mut names = rustc_hash::FxHashSet::default();
    for object in scene.get("world").get("collision_objects").list()? {
        let name = object.get("id").text()?;
        ensure_added(&object)?;
        let shapes = shapes(&object, Placement::in_world(frames.pose_of(&object)?), workspace, frames)?;
        if !names.insert(name.clone()) {
            warnings.push(object.error(format!("this replaces the earlier object `{name}`")).to_string());
            obstacles.retain(|obstacle| obstacle.name != name);
        }
        obstacles.push(StaticObstacle { name, solid: Arc::new(Solid::new(shapes, true)), may_touch: Vec::new() });
    }
    Ok(obstacles)
}

/// The octomap of `scene`, if it has one.
pub(super) fn octomap(scene: &Node, frames: &Frames) -> Result<Option<Octomap>> {
    let outer = scene.get("world").get("octomap");
    // Robowflex writes the map's own fields beside its origin.
    let map = if outer.get("octomap").is_absent() { outer.clone() } else { outer.get("octomap") };
    let data = map.get("data");
    if data.is_empty() {
        return Ok(None);
    } else if !map.get("id").is_empty() && map.get("id").text()? != "OcTree" {
        return Err(map.get("id").error("only an `OcTree` is read"));
    }
    let decoded = octomap::decode(&data.bytes()?, map.get("resolution").number()?, map.get("binary").is_true());
    let pose = frames.pose_of(&outer)? * outer.get("origin").pose()?;
    Ok(Some(data.locate_error(decoded)?.at(&pose)))
}

fn ensure_added(object: &Node) -> Result<()> {
    let operation = object.get("operation");
    if !operation.is_empty() && !["0", "add", "\0"].contains(&&*operation.text()?.to_lowercase()) {
        return Err(operation.error("only objects that are added are supported"));
    }
    Ok(())
}

/// The shapes of a collision object whose header's frame is `header`. Adds its frame and its subframes to `frames`.
fn shapes(object: &Node, header: Placement, workspace: &Workspace, frames: &mut Frames) -> Result<Vec<PlacedForm>> {
    let pose = object.get("pose");
    let frame = header.offset * pose.pose()?;
    let mut shapes = Vec::new();
    let mut last_frame = frame;
    for (key, poses) in SHAPE_LISTS {
        let poses = object.optional_parallel_list(key, poses)?;
        for (index, node) in object.get(key).list()?.iter().enumerate() {
            last_frame = frame * poses.get(index).map_or(Ok(Transform::identity()), Node::pose)?;
            shapes.push(match key {
                "primitives" => PlacedForm { form: primitive(node)?, pose: last_frame },
                "meshes" => PlacedForm { form: triangles(node)?, pose: last_frame },
                _ => workspace.square(last_frame * plane(node)?),
            });
        }
    }
    if shapes.is_empty() {
        return Err(object.error("the object has no primitives, meshes or planes"));
    }
    // In MoveIt, an object whose pose was never set has the frame of its only shape.
    let is_unset = pose.pose()? == Transform::identity() && pose.get("orientation").numbers()? == [0.0; 4];
    let frame = if is_unset && shapes.len() == 1 { last_frame } else { frame };
    let name = object.get("id").text()?;
    frames.add_object(&name, None, Placement { offset: frame, ..header });
    for (subframe, pose) in object.zip("subframe_names", "subframe_poses")? {
        frames.add_object(&name, Some(&subframe.text()?), Placement { offset: frame * pose.pose()?, ..header });
    }
    Ok(shapes)
}

pub(super) fn primitive(node: &Node) -> Result<Form> {
    let kind = node.get("type");
    let dimensions = node.get("dimensions");
    let size = |size: &Node| size.locate_error(numbers::not_negative("size", size.number()?));
    let sizes: Vec<f64> = dimensions.list()?.iter().map(size).collect::<Result<_>>()?;
    match (&*kind.text()?.to_lowercase(), &sizes[..]) {
        ("box" | "1", &[x, y, z]) => Ok(Form::Cuboid { size: Vec3::new(x, y, z) }),
        ("sphere" | "2", &[radius, ..]) => Ok(Form::Ball { radius }),
        ("cylinder" | "3", &[height, radius, ..]) => Ok(Form::Frustum { bottom: radius, top: radius, height }),
        ("cone" | "4", &[height, radius, ..]) => Ok(Form::Frustum { bottom: radius, top: 0.0, height }),
        ("box" | "sphere" | "cylinder" | "cone" | "1" | "2" | "3" | "4", _) => {
            Err(dimensions
                .error("a box has x, y and z, a sphere a radius, and a cylinder or cone a height and a radius"))
        }
        (other, _) => Err(kind.error(words::unknown("type", other, &["box", "sphere", "cylinder", "cone"]))),
    }
}

fn triangles(node: &Node) -> Result<Form> {
    node.get("resource").refuse_unless_empty("meshes in other files")?;
    let vertices: Vec<Vec3> = node.get("vertices").list()?.iter().map(Node::vector).collect::<Result<_>>()?;
    let face = |face: &Node| {
        let indices = if face.is_list() { face.numbers::<3>() } else { face.get("vertex_indices").numbers() };
        match indices?.map(|index| vertices.get(index as usize).filter(|_| index >= 0.0 && index.fract() == 0.0)) {
            [Some(&a), Some(&b), Some(&c)] => Ok([a, b, c]),
            _ => Err(face.error("this names a vertex that does not exist")),
        }
    };
    let faces: Vec<_> = node.get("triangles").list()?.iter().map(face).collect::<Result<_>>()?;
    node.locate_error(weld(&faces, &Vec3::repeat(1.0)))
}

/// A frame whose plane z = 0 is the plane ax + by + cz + d = 0.
fn plane(node: &Node) -> Result<Transform> {
    let [a, b, c, d] = if node.is_list() { node.numbers()? } else { node.get("coef").numbers()? };
    let length = Vec3::new(a, b, c).norm();
    let normal =
        Vec3::new(a, b, c).try_normalize(numbers::NO_LENGTH).ok_or_else(|| node.error("the plane has no normal"))?;
    // There is no shortest turn from z to -z, and none is needed, since a plane's two sides are alike.
    let rotation = Rotation3::rotation_between(&Vec3::z(), &normal).unwrap_or_default();
    Ok(Transform::from_parts((normal * (-d / length)).into(), rotation))
}
