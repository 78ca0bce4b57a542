//! Collision objects, in the world and attached to the robot.

use std::sync::Arc;

use super::frames::{Frames, Placement};
use super::node::Node;
use crate::Result;
use crate::formats::numbers;
use crate::formats::octomap::{self, Octomap};
use crate::formats::urdf::Description;
use crate::geometry::{Form, PlacedForm, Solid, Transform, Vec3};
use crate::model::{RobotModel, StaticObstacle, weld, words};

/// The side of the cube that stands for the half-space behind a plane: far beyond any arm's reach.
const SLAB: f64 = 40.0;

/// An attached object.
pub(super) struct Load<'a> {
    pub name: String,
    parent: usize,
    /// In the parent's frame.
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
        self.message.blame(robot.attach(&self.name, self.parent, Arc::new(Solid::new(self.shapes, true)), &touches))
    }
}

/// The attached objects of `state`. Their frames are added to `frames`.
pub(super) fn loads<'a>(state: &Node<'a>, description: &Description, frames: &mut Frames) -> Result<Vec<Load<'a>>> {
    let mut loads: Vec<Load> = Vec::new();
    for message in state.get("attached_collision_objects").list()? {
        let link = message.get("link_name");
        let parent = link.blame(description.link(&link.text()?))?;
        let object = message.get("object");
        let name = object.get("id").text()?;
        let offset = frames.of(&object)?.map_or_else(Transform::identity, |frame| frames.in_link(parent, &frame));
        let shapes = shapes(&object, Placement { link: Some(parent), offset }, frames)?;
        loads.retain(|load| load.name != name);
        loads.push(Load { name, parent, shapes, message });
    }
    Ok(loads)
}

/// The objects in the world of `scene`. Their frames are added to `frames`.
pub(super) fn obstacles(scene: &Node, frames: &mut Frames, warnings: &mut Vec<String>) -> Result<Vec<StaticObstacle>> {
    let mut obstacles: Vec<StaticObstacle> = Vec::new();
    let mut names = rustc_hash::FxHashSet::default();
    for object in scene.get("world").get("collision_objects").list()? {
        let name = object.get("id").text()?;
        let shapes = shapes(&object, Placement::in_world(frames.pose_of(&object)?), frames)?;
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
    Ok(Some(data.blame(decoded)?.at(&pose)))
}

/// The shapes of a collision object whose header's frame is `header`. Adds its frame and its subframes to `frames`.
fn shapes(object: &Node, header: Placement, frames: &mut Frames) -> Result<Vec<PlacedForm>> {
    let operation = object.get("operation");
    if !operation.is_empty() && !["0", "add", "\0"].contains(&&*operation.text()?.to_lowercase()) {
        return Err(operation.error("only objects that are added are supported"));
    }
    let pose = object.get("pose");
    let frame = header.offset * pose.pose()?;
    type Reader = fn(&Node) -> Result<PlacedForm>;
    let readers: [(&str, &str, Reader); 3] = [
        ("primitives", "primitive_poses", |node| primitive(node).map(PlacedForm::from)),
        ("meshes", "mesh_poses", triangles),
        ("planes", "plane_poses", plane),
    ];
    let mut shapes = Vec::new();
    let mut last_frame = frame;
    for (key, poses, read) in readers {
        let poses = object.beside(key, poses)?;
        for (index, node) in object.get(key).list()?.iter().enumerate() {
            let shape = read(node)?;
            last_frame = frame * poses.get(index).map_or(Ok(Transform::identity()), Node::pose)?;
            shapes.push(PlacedForm { pose: last_frame * shape.pose, ..shape });
        }
    }
    if shapes.is_empty() {
        return Err(object.error("the object has no primitives, meshes or planes"));
    }
    // In MoveIt, an object whose pose was never set has the frame of its only shape.
    let is_unset = pose.pose()? == Transform::identity() && pose.get("orientation").numbers()? == [0.0; 4];
    let frame = if is_unset && shapes.len() == 1 { last_frame } else { frame };
    let name = object.get("id").text()?;
    frames.add_object(&name, Placement { offset: frame, ..header });
    for (subframe, pose) in object.zip("subframe_names", "subframe_poses")? {
        frames
            .add_object(&format!("{name}/{}", subframe.text()?), Placement { offset: frame * pose.pose()?, ..header });
    }
    Ok(shapes)
}

pub(super) fn primitive(node: &Node) -> Result<Form> {
    let kind = node.get("type");
    let dimensions = node.get("dimensions");
    let size = |size: &Node| size.blame(numbers::not_negative("size", size.number()?));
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

fn triangles(node: &Node) -> Result<PlacedForm> {
    node.get("resource").refuse("meshes in other files")?;
    let vertices: Vec<Vec3> = node.get("vertices").list()?.iter().map(Node::vector).collect::<Result<_>>()?;
    let face = |face: &Node| {
        let indices = if face.is_list() { face.numbers::<3>() } else { face.get("vertex_indices").numbers() };
        match indices?.map(|index| vertices.get(index as usize).filter(|_| index >= 0.0 && index.fract() == 0.0)) {
            [Some(&a), Some(&b), Some(&c)] => Ok([a, b, c]),
            _ => Err(face.error("this names a vertex that does not exist")),
        }
    };
    let faces: Vec<_> = node.get("triangles").list()?.iter().map(face).collect::<Result<_>>()?;
    node.blame(weld(&faces, &Vec3::repeat(1.0))).map(PlacedForm::from)
}

/// All that lies behind the plane ax + by + cz + d = 0.
fn plane(node: &Node) -> Result<PlacedForm> {
    let [a, b, c, d] = if node.is_list() { node.numbers()? } else { node.get("coef").numbers()? };
    let length = Vec3::new(a, b, c).norm();
    let normal =
        Vec3::new(a, b, c).try_normalize(numbers::NO_LENGTH).ok_or_else(|| node.error("the plane has no normal"))?;
    // Against -z there is no shortest turn, and a cube needs none.
    let rotation = nalgebra::Rotation3::rotation_between(&Vec3::z(), &normal).unwrap_or_default();
    let pose = Transform::from_parts((normal * (-d / length - SLAB / 2.0)).into(), rotation);
    Ok(PlacedForm { form: Form::Cuboid { size: Vec3::repeat(SLAB) }, pose })
}
