//! Collision objects, the frames that they are given in, and the allowed-collision matrix.

use super::node::Node;
use crate::Result;
use crate::formats::{mesh, numbers, words};
use crate::geometry::{Form, Pose, Shape, Vec3};
use crate::scene::{Obstacle, Robot};

/// The side of the cube that stands for the half-space behind a plane: far beyond any arm's reach.
const SLAB: f64 = 40.0;

/// The named frames in the world, with the robot at its start.
pub(super) struct Frames(Vec<(String, Pose)>);

impl Frames {
    pub fn new(robot: &Robot, scene: &Node) -> Result<Self> {
        let poses = robot.tree.poses(&robot.start);
        let mut frames: Vec<_> = robot.links.iter().map(|link| (link.name.clone(), link.frame.pose(&poses))).collect();
        for fixed in scene.get("fixed_frame_transforms").list()? {
            // MoveIt names the fixed frame in the header, and the planning frame as the child.
            let (own, planning) = (fixed.get("header").get("frame_id"), fixed.get("child_frame_id").text()?);
            frames.push((planning, Pose::identity()));
            if !own.is_empty() {
                frames.push((own.text()?, fixed.get("transform").pose()?));
            }
        }
        frames.push(("world".into(), Pose::identity()));
        Ok(Self(frames))
    }

    /// The frame that the header of `message` names, if it names one.
    pub fn of(&self, message: &Node) -> Result<Option<Pose>> {
        let name = message.get("header").get("frame_id");
        if name.is_empty() {
            return Ok(None);
        }
        let index = words::index("frame", name.text()?.trim_start_matches('/'), self.0.iter().map(|frame| &*frame.0));
        Ok(Some(self.0[name.blame(index)?].1))
    }

    pub fn link(&self, link: usize) -> Pose {
        self.0[link].1
    }
}

/// The shapes of a collision object whose own frame lies at `frame`.
pub(super) fn shapes(object: &Node, frame: &Pose) -> Result<Vec<Shape>> {
    let operation = object.get("operation");
    if !operation.is_empty() && !["0", "add", "\0"].contains(&&*operation.text()?.to_lowercase()) {
        return Err(operation.error("only objects that are added are supported"));
    }
    let frame = frame * object.get("pose").pose()?;
    type Reader = fn(&Node) -> Result<Shape>;
    let readers: [(&str, &str, Reader); 3] = [
        ("primitives", "primitive_poses", |node| primitive(node).map(Shape::from)),
        ("meshes", "mesh_poses", triangles),
        ("planes", "plane_poses", plane),
    ];
    let mut shapes = Vec::new();
    for (key, poses, read) in readers {
        let placed = match object.get(poses).is_empty() {
            true => object.get(key).list()?.into_iter().map(|node| (node, object.get(poses).get("pose"))).collect(),
            false => object.zip(key, poses)?,
        };
        for (node, pose) in placed {
            let shape = read(&node)?;
            shapes.push(Shape { pose: frame * pose.pose()? * shape.pose, ..shape });
        }
    }
    if shapes.is_empty() {
        return Err(object.error("the object has no primitives, meshes or planes"));
    }
    Ok(shapes)
}

pub(super) fn primitive(node: &Node) -> Result<Form> {
    let (kind, dimensions) = (node.get("type"), node.get("dimensions"));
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

fn triangles(node: &Node) -> Result<Shape> {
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
    node.blame(mesh::weld(&faces, &Vec3::repeat(1.0))).map(Shape::from)
}

/// All that lies behind the plane ax + by + cz + d = 0.
fn plane(node: &Node) -> Result<Shape> {
    let [a, b, c, d] = if node.is_list() { node.numbers()? } else { node.get("coef").numbers()? };
    let length = Vec3::new(a, b, c).norm();
    let normal = Vec3::new(a, b, c).try_normalize(1e-12).ok_or_else(|| node.error("the plane has no normal"))?;
    // Against -z there is no shortest turn, and a cube needs none.
    let rotation = nalgebra::Rotation3::rotation_between(&Vec3::z(), &normal).unwrap_or_default();
    let pose = Pose::from_parts((normal * (-d / length - SLAB / 2.0)).into(), rotation);
    Ok(Shape { form: Form::Cuboid { size: Vec3::repeat(SLAB) }, pose })
}

/// Exempts the pairs that `matrix` allows. Names that are neither a link nor an obstacle change nothing.
pub(super) fn allow(matrix: &Node, robot: &mut Robot, obstacles: &mut [Obstacle]) -> Result<()> {
    let names = |key: &str| matrix.get(key).list()?.iter().map(Node::text).collect::<Result<Vec<_>>>();
    let (entries, defaults) = (names("entry_names")?, names("default_entry_names")?);
    let flags =
        |row: &Node, count: usize| match if row.is_list() { row.flags()? } else { row.get("enabled").flags()? } {
            flags if flags.len() == count => Ok(flags),
            flags => Err(row.error(format!("there are {} values for {count} names", flags.len()))),
        };
    let rows = matrix.zip("entry_names", "entry_values")?;
    let rows: Vec<Vec<bool>> = rows.iter().map(|(_, row)| flags(row, entries.len())).collect::<Result<_>>()?;
    let by_default =
        if defaults.is_empty() { Vec::new() } else { flags(&matrix.get("default_entry_values"), defaults.len())? };
    let look_up = |name: &String| {
        let [entry, default] = [&entries, &defaults].map(|names| names.iter().position(|known| known == name));
        (entry, default.map(|index| by_default[index]))
    };
    let allowed = |a: (Option<usize>, Option<bool>), b: (Option<usize>, Option<bool>)| match (a, b) {
        ((Some(a), _), (Some(b), _)) => rows[a][b] && rows[b][a],
        ((_, Some(a)), (_, Some(b))) => a && b,
        ((_, a), (_, b)) => a.or(b).unwrap_or(false),
    };
    let links: Vec<_> = robot.links.iter().map(|link| look_up(&link.name)).collect();
    for (a, &link) in links.iter().enumerate() {
        let pairs = (0..a).filter(|&b| allowed(link, links[b])).map(|b| [b, a]);
        let new: Vec<_> = pairs.filter(|pair| !robot.ignore.contains(pair)).collect();
        robot.ignore.extend(new);
        for obstacle in obstacles.iter_mut().filter(|obstacle| allowed(link, look_up(&obstacle.name))) {
            obstacle.may_touch.push([robot.name.clone(), robot.links[a].name.clone()]);
        }
    }
    Ok(())
}
