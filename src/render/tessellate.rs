//! Triangle meshes for everything that a scene can hold. They are only for display: round shapes become inscribed
//! polyhedra. Faces made here wind counter-clockwise seen from outside.

use std::f64::consts::{FRAC_PI_2, TAU};

use nalgebra::Rotation3;

use crate::compute::grid::set_bits;
use crate::geometry::{Bitmap, Form, Map, Mesh, Solid, Transform, Vec3, apply, polygon};

/// The number of facets around the circumference of a round shape.
const SIDES: usize = 40;
/// A voxel map is downsampled by 2 until it shows at most this many faces. A coarse cell is blocked if any of its cells
/// is, so thin walls stay visible.
const MAX_FACES: usize = 600_000;

/// The surfaces of a solid's shapes, in its frame.
pub(super) fn solid(solid: &Solid) -> Mesh {
    let mut mesh = Mesh::default();
    for shape in &solid.shapes {
        let first = mesh.vertices.len();
        add_form(&mut mesh, &shape.form);
        place(&mut mesh.vertices[first..], &shape.pose);
    }
    mesh
}

/// The surface of a centred ball.
pub(super) fn ball(radius: f64) -> Mesh {
    let mut mesh = Mesh::default();
    add_form(&mut mesh, &Form::Ball { radius });
    mesh
}

/// The faces between the blocked cells of a map and the free ones, in the world.
pub(super) fn voxels(map: &Map) -> Mesh {
    let fits = |&level: &usize| open_faces(map.level(level)).nth(MAX_FACES).is_none();
    let level = (0..map.top_level()).find(fits).unwrap_or(map.top_level());
    let mut mesh = Mesh::default();
    let extent = map.grid.extent() / map.grid.cell;
    for (cell, axis, up) in open_faces(map.level(level)) {
        let [u, v] = [1, 2].map(|k| Vec3::ith((axis + k) % 3, 1.0));
        let corner = cell + Vec3::ith(axis, f64::from(up));
        let [u, v] = if up { [u, v] } else { [v, u] };
        // The last cells of a coarse level may hang over the map's edge.
        let in_world = |at: Vec3| map.grid.to_world(&(at * (1 << level) as f64).inf(&extent));
        add_face(&mut mesh, [corner, corner + u, corner + u + v, corner + v].map(in_world));
    }
    mesh
}

/// Each face that can be seen: its cell, its axis, and whether it is the upper one along that axis.
fn open_faces(blocked: &Bitmap) -> impl Iterator<Item = (Vec3, usize, bool)> {
    let dims = blocked.dims();
    let cells = (0..dims.rows()).flat_map(move |row| {
        let y = row % dims.size[1];
        let z = row / dims.size[1];
        set_bits(blocked.row(y, z)).map(move |x| [x, y, z])
    });
    cells.flat_map(move |cell| {
        let is_open = move |&(axis, up): &(usize, bool)| {
            let mut next = cell.map(|at| at as i64);
            next[axis] += if up { 1 } else { -1 };
            dims.inside(next).is_none_or(|next| !blocked.get(next))
        };
        let faces = (0..3).flat_map(|axis| [(axis, false), (axis, true)]).filter(is_open);
        faces.map(move |(axis, up)| (Vec3::from(cell.map(|at| at as f64)), axis, up))
    })
}

fn place(vertices: &mut [Vec3], pose: &Transform) {
    vertices.iter_mut().for_each(|vertex| *vertex = apply(pose, vertex));
}

fn add_form(mesh: &mut Mesh, form: &Form) {
    match form {
        &Form::Ball { radius } => add_capsule(mesh, &Vec3::zeros(), &Vec3::zeros(), radius, SIDES),
        Form::Capsule { from, to, radius } => add_capsule(mesh, from, to, *radius, SIDES),
        Form::Cuboid { size } => add_prism(mesh, &super::canvas::rectangle(&(size / -2.0), &(size / 2.0)), size.z),
        Form::Polygon(outline) => add_prism(mesh, outline, 0.0),
        Form::Prism { outline, height } => add_prism(mesh, outline, *height),
        &Form::Frustum { bottom, top, height } => {
            let half = height / 2.0;
            add_turned(mesh, &[[0.0, -half], [bottom, -half], [top, half], [0.0, half]], SIDES);
        }
        Form::Cloud { points, radius } => {
            // A ball of n sides has about n² faces.
            let sides = (MAX_FACES / points.len()).isqrt().clamp(4, SIDES);
            points.iter().for_each(|point| add_capsule(mesh, point, point, *radius, sides));
        }
        Form::Mesh(other) => {
            let first = mesh.vertices.len() as u32;
            mesh.vertices.extend(&other.vertices);
            mesh.triangles.extend(other.triangles.iter().map(|face| face.map(|index| first + index)));
        }
    }
}

/// Adds a flat convex face.
fn add_face(mesh: &mut Mesh, corners: impl IntoIterator<Item = Vec3>) {
    let first = mesh.vertices.len() as u32;
    mesh.vertices.extend(corners);
    mesh.triangles.extend((first + 2..mesh.vertices.len() as u32).map(|last| [first, last - 1, last]));
}

fn add_prism(mesh: &mut Mesh, outline: &[Vec3], height: f64) {
    let rise = Vec3::z() * height / 2.0;
    for part in polygon::convex_parts(outline) {
        add_face(mesh, part.iter().map(|corner| corner + rise));
        add_face(mesh, part.iter().rev().map(|corner| corner - rise));
    }
    for (a, b) in outline.iter().zip(outline.iter().cycle().skip(1)) {
        add_face(mesh, [a - rise, b - rise, b + rise, a + rise]);
    }
}

fn add_capsule(mesh: &mut Mesh, from: &Vec3, to: &Vec3, radius: f64, sides: usize) {
    let first = mesh.vertices.len();
    let length = (to - from).norm();
    let rings = sides / 4;
    let cap = |start: f64, z: f64| {
        let latitudes = (0..=rings).map(move |ring| start + FRAC_PI_2 * ring as f64 / rings as f64);
        latitudes.map(move |latitude| [radius * latitude.cos(), z + radius * latitude.sin()])
    };
    let mut profile = Vec::from_iter(cap(-FRAC_PI_2, 0.0).chain(cap(0.0, length)));
    profile.dedup();
    add_turned(mesh, &profile, sides);
    let along = (to - from).try_normalize(0.0).unwrap_or_else(Vec3::z);
    let turn = Rotation3::face_towards(&along, &Vec3::ith(along.iamin(), 1.0));
    place(&mut mesh.vertices[first..], &Transform::from_parts((*from).into(), turn));
}

/// Adds the surface of revolution of `profile` about the z axis. `profile` lists radii and heights, from the bottom up.
fn add_turned(mesh: &mut Mesh, profile: &[[f64; 2]], sides: usize) {
    let first = mesh.vertices.len();
    for &[radius, z] in profile {
        let angles = (0..sides).map(|side| (TAU * side as f64 / sides as f64).sin_cos());
        mesh.vertices.extend(angles.map(|(sin, cos)| Vec3::new(radius * cos, radius * sin, z)));
    }
    for (ring, side) in (1..profile.len()).flat_map(|ring| (0..sides).map(move |side| (ring, side))) {
        let [a, b] = [side, (side + 1) % sides].map(|side| (first + ring * sides + side) as u32);
        let below = |index: u32| index - sides as u32;
        mesh.triangles.extend([[below(a), below(b), b], [below(a), b, a]]);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::geometry::{Dims, PlacedForm};

    /// The mesh's volume by the divergence theorem, which holds only if the surface is closed and faces outwards.
    fn volume(mesh: &Mesh) -> f64 {
        let corners = mesh.triangles.iter().map(|face| face.map(|index| mesh.vertices[index as usize]));
        corners.map(|[a, b, c]| a.cross(&b).dot(&c) / 6.0).sum()
    }

    #[test]
    fn surfaces_enclose_the_volumes_of_their_shapes() {
        let ell = polygon::simple(&[[0.0, 0.0], [0.0, 2.0], [1.0, 2.0], [1.0, 1.0], [2.0, 1.0], [2.0, 0.0]]).unwrap();
        let forms = [
            (Form::Ball { radius: 2.0 }, 32.0 / 3.0 * PI),
            (Form::Capsule { from: Vec3::x(), to: Vec3::new(1.0, 3.0, -4.0), radius: 1.0 }, 19.0 / 3.0 * PI),
            (Form::Cuboid { size: Vec3::new(1.0, 2.0, 3.0) }, 6.0),
            (Form::Frustum { bottom: 2.0, top: 1.0, height: 3.0 }, 7.0 * PI),
            (Form::Prism { outline: ell, height: 2.0 }, 6.0),
        ];
        for (form, expected) in forms {
            let pose = Transform::new(Vec3::new(5.0, -7.0, 3.0), Vec3::new(0.3, 1.0, -0.5));
            let share = volume(&solid(&Solid::new(vec![PlacedForm { form, pose }], true))) / expected;
            assert!((0.985..1.0 + 1e-9).contains(&share), "{share} of {expected}");
        }
    }

    #[test]
    fn voxels_enclose_the_blocked_cells() {
        let is_set = |[x, y, z]: [usize; 3]| (x * x + 3 * y + z) % 5 < 3;
        let dims = Dims::spatial(70, 4, 3);
        let count = (0..dims.cells()).filter(|&index| is_set(dims.cell(index))).count();
        let map = Map::new(Bitmap::from_fn(dims, is_set), Transform::translation(1.0, 2.0, 3.0), 0.5, false);
        assert!((volume(&voxels(&map)) - count as f64 / 8.0).abs() < 1e-6);
    }
}
