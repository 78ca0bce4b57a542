//! A hash of a scene's obstacles and robots, which ignores their starts and goals. Stored files carry it, so the hash
//! of an existing scene must never change.

use super::{DofKind, JointKind, System};
use crate::base::store::Hash;
use crate::geometry::{Form, Solid, Transform, Vec3};

/// Numbers are rounded to 10⁻⁵ (a hundredth of a millimetre) before hashing, so that the last bits of a sine do not
/// matter.
const STEPS_PER_UNIT: f64 = 1e5;
/// An offset that keeps round numbers away from rounding ties, where their last bit would decide the result.
const TIE_BREAK: f64 = 0.123;

impl Hash {
    fn numbers(&mut self, numbers: impl IntoIterator<Item = f64>) -> &mut Self {
        numbers.into_iter().fold(self.bytes(b"["), |hash, number| {
            hash.bytes(&((number * STEPS_PER_UNIT + TIE_BREAK).round() as i64).to_le_bytes())
        })
    }

    fn points(&mut self, points: &[Vec3]) -> &mut Self {
        self.numbers(points.iter().flatten().copied())
    }

    fn pose(&mut self, pose: &Transform) -> &mut Self {
        self.numbers(pose.to_homogeneous().iter().copied())
    }

    fn solid(&mut self, solid: &Solid) {
        for shape in &solid.shapes {
            match &shape.form {
                Form::Ball { radius } => self.bytes(b"ball").numbers([*radius]),
                Form::Capsule { from, to, radius } => self.bytes(b"capsule").points(&[*from, *to]).numbers([*radius]),
                Form::Cuboid { size } => self.bytes(b"box").points(&[*size]),
                Form::Polygon(outline) => self.bytes(b"polygon").points(outline),
                Form::Frustum { bottom, top, height } => self.bytes(b"frustum").numbers([*bottom, *top, *height]),
                Form::Prism { outline, height } => self.bytes(b"prism").points(outline).numbers([*height]),
                Form::Mesh(mesh) => self.bytes(b"mesh").numbers(
                    mesh.triangles
                        .iter()
                        .flatten()
                        .flat_map(|&corner| <[f64; 3]>::from(mesh.vertices[corner as usize])),
                ),
                Form::Cloud { points, radius } => self.bytes(b"cloud").points(points).numbers([*radius]),
            }
            .pose(&shape.pose);
        }
    }
}

impl System<'_> {
    pub fn fingerprint(&self) -> u64 {
        let mut hash = Hash::new();
        let world = self.world;
        let index = |joint: Option<usize>| joint.map_or(-1.0, |joint| joint as f64);
        hash.numbers([f64::from(world.spatial), world.margin]).points(&[world.origin]);
        if let Some(bounds) = &world.bounds {
            hash.pose(&bounds.pose).points(&[bounds.size]);
        }
        if let Some(map) = &world.map {
            map.blocked
                .words()
                .iter()
                .fold(hash.numbers([map.grid.cell]), |hash, word| hash.bytes(&word.to_le_bytes()));
        }
        for obstacle in &world.obstacles {
            hash.numbers((0..self.bodies.len()).map(|body| f64::from(self.may_touch(body, obstacle))))
                .solid(&obstacle.solid);
        }
        for joint in &self.tree.joints {
            let axis = if let JointKind::Prismatic(axis) = joint.kind { axis } else { Vec3::zeros() };
            hash.numbers([index(joint.parent), joint.dof as f64, joint.scale, joint.offset])
                .pose(&joint.origin)
                .points(&[axis]);
        }
        for dof in &self.dofs {
            hash.numbers(if let DofKind::Limited { low, high } = dof.kind { [low, high] } else { [0.0; 2] });
        }
        for body in &self.bodies {
            hash.numbers([index(body.frame.joint)]).pose(&body.frame.offset).solid(body.solid);
        }
        hash.numbers(self.self_pairs.iter().flatten().map(|&body| body as f64)).0
    }
}
