//! What a planning scene changes about collision checks: allowed pairs, and padded or scaled links.

use std::sync::Arc;

use super::node::Node;
use crate::Result;
use crate::base::words;
use crate::geometry::{Form, PlacedForm, Solid, Vec3};
use crate::model::{Link, RobotModel, StaticObstacle, weld};

/// What an allowed collision matrix says about one name.
#[derive(Clone, Copy)]
struct MatrixLookup {
    /// The name's row and column, if it has them.
    entry: Option<usize>,
    /// Whether its collisions are allowed by default, if the matrix says.
    default: Option<bool>,
}

/// Applies an allowed collision matrix: exempts the pairs that `matrix` allows, and enables checks for the pairs that
/// it forbids. Its entries replace the SRDF's for the first `urdf_links` links. Names that are neither a link nor an
/// obstacle are ignored.
pub(super) fn allow(
    matrix: &Node,
    robot: &mut RobotModel,
    urdf_links: usize,
    obstacles: &mut [StaticObstacle],
) -> Result<()> {
    let names = |key: &str| matrix.get(key).list()?.iter().map(Node::text).collect::<Result<Vec<_>>>();
    let entries = names("entry_names")?;
    let defaults = names("default_entry_names")?;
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
        MatrixLookup { entry, default: default.map(|index| by_default[index]) }
    };
    let allowed = |a: MatrixLookup, b: MatrixLookup| match ((a.entry, a.default), (b.entry, b.default)) {
        ((Some(a), _), (Some(b), _)) => rows[a][b] && rows[b][a],
        ((_, Some(a)), (_, Some(b))) => a && b,
        ((_, a), (_, b)) => a.or(b).unwrap_or(false),
    };
    let links: Vec<_> = robot.links.iter().map(|link| look_up(&link.name)).collect();
    robot.ignore.retain(|pair| pair.iter().any(|&link| link >= urdf_links || links[link].entry.is_none()));
    for (a, &link) in links.iter().enumerate() {
        let pairs = (0..a).filter(|&b| allowed(link, links[b])).map(|b| [b, a]);
        let new: Vec<_> = pairs.filter(|pair| !robot.ignore.contains(pair)).collect();
        robot.ignore.extend(new);
        let has_entry = |index: usize| index < urdf_links && links[index].entry.is_some();
        let asked = (0..a).filter(|&b| has_entry(a) && has_entry(b) && !allowed(link, links[b]));
        robot.always_check.extend(asked.map(|b| [b, a]));
        for obstacle in obstacles.iter_mut().filter(|obstacle| allowed(link, look_up(&obstacle.name))) {
            obstacle.may_touch.push([robot.name.clone(), robot.links[a].name.clone()]);
        }
    }
    Ok(())
}

/// Applies the scene's `link_padding` and `link_scale`. The links from `first_load` on are loads, which take those of
/// their parents.
///
/// MoveIt checks the enlarged shapes against the world, but uses the original shapes for self-collision. So each
/// enlarged shape becomes an extra link of the same name, which may overlap all other links.
pub(super) fn pad(scene: &Node, robot: &mut RobotModel, first_load: usize) -> Result<()> {
    let read = |list: &str, key: &str, neutral: f64| -> Result<Vec<f64>> {
        let mut values = vec![neutral; first_load];
        for entry in scene.get(list).list()? {
            let value = entry.get(key).number_or(neutral)?;
            if value < neutral {
                return Err(entry.error(format!("a {key} below {neutral}, which shrinks a link, is not supported")));
            }
            let names = robot.links[..first_load].iter().map(|link| &*link.name);
            match words::index("link", &entry.get("link_name").text()?, names) {
                Ok(link) => values[link] = value,
                Err(_) if value == neutral => {}
                Err(error) => return Err(entry.error(error)),
            }
        }
        Ok(values)
    };
    let paddings = read("link_padding", "padding", 0.0)?;
    let scales = read("link_scale", "scale", 1.0)?;
    for index in 0..robot.links.len() {
        let link = robot.links[index].clone();
        let owner = link.parent.filter(|_| index >= first_load).unwrap_or(index);
        let Some(solid) = link.solid.as_ref().filter(|_| paddings[owner] > 0.0 || scales[owner] > 1.0) else {
            continue;
        };
        let enlarge = |shape: &PlacedForm| {
            Ok(PlacedForm { form: enlarged(&shape.form, scales[owner], paddings[owner])?, pose: shape.pose })
        };
        let solid = Solid::new(solid.shapes.iter().map(enlarge).collect::<Result<_>>()?, true);
        let padded = robot.links.len();
        robot.ignore.extend((0..padded).map(|other| [other, padded]));
        robot.links.push(Link { parent: Some(index), solid: Some(Arc::new(solid)), ..link });
    }
    Ok(())
}

/// A shape scaled about its centre and then padded, by the rules of MoveIt's `geometric_shapes`.
fn enlarged(form: &Form, scale: f64, padding: f64) -> Result<Form> {
    let radius = |radius: f64| radius * scale + padding;
    let length = |length: f64| length * scale + 2.0 * padding;
    Ok(match form {
        &Form::Ball { radius: own } => Form::Ball { radius: radius(own) },
        &Form::Capsule { from, to, radius: own } => {
            Form::Capsule { from: from * scale, to: to * scale, radius: radius(own) }
        }
        Form::Cuboid { size } => Form::Cuboid { size: size.map(length) },
        &Form::Frustum { bottom, top, height } => Form::Frustum {
            bottom: radius(bottom),
            top: if top > 0.0 { radius(top) } else { 0.0 },
            height: length(height),
        },
        Form::Mesh(mesh) => {
            let centre = mesh.vertices.iter().sum::<Vec3>() / mesh.vertices.len() as f64;
            let outwards = |vertex: u32| {
                let arm = mesh.vertices[vertex as usize] - centre;
                centre + arm * scale + arm.try_normalize(0.0).unwrap_or_default() * padding
            };
            let faces = Vec::from_iter(mesh.triangles.iter().map(|corners| corners.map(outwards)));
            weld(&faces, &Vec3::repeat(1.0))?
        }
        // Neither a URDF nor a message can hold any other kind of shape.
        other => other.clone(),
    })
}
