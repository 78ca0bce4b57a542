//! Shapes as users describe them, and their split into convex pieces.

use std::sync::Arc;

use super::{Convex, Core, Mesh, Node, Transform, Vec3, apply, polygon};

/// A shape in its own frame. Readers check the numbers: finite, and sizes above zero.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Form {
    /// A circle or a sphere. With no radius it is the point robot.
    Ball {
        radius: f64,
    },
    Capsule {
        from: Vec3,
        to: Vec3,
        radius: f64,
    },
    /// Centred; `size.z` is 0 in the plane.
    Cuboid {
        size: Vec3,
    },
    /// Planar, as [`polygon::simple`] returns it.
    Polygon(Vec<Vec3>),
    /// A cylinder or truncated cone, centred, about z; radii at each end.
    Frustum {
        bottom: f64,
        top: f64,
        height: f64,
    },
    /// A polygon, as [`polygon::simple`] returns it, from `-height / 2` to `height / 2` in z.
    Prism {
        outline: Vec<Vec3>,
        height: f64,
    },
    Mesh(Arc<Mesh>),
    /// A ball about each point.
    Cloud {
        points: Arc<[Vec3]>,
        radius: f64,
    },
}

/// A form, placed in the frame of its link or of the world.
#[derive(Clone, Debug)]
pub(crate) struct PlacedForm {
    pub form: Form,
    pub pose: Transform,
}

impl From<Form> for PlacedForm {
    fn from(form: Form) -> Self {
        Self { form, pose: Transform::identity() }
    }
}

impl PlacedForm {
    /// Whether the two are equal. Clouds and meshes that share their memory are not compared point by point.
    pub fn is_same(&self, other: &Self) -> bool {
        self.pose == other.pose
            && match (&self.form, &other.form) {
                (Form::Mesh(own), Form::Mesh(other)) if Arc::ptr_eq(own, other) => true,
                (Form::Cloud { points, radius }, Form::Cloud { points: others, radius: other })
                    if Arc::ptr_eq(points, others) =>
                {
                    radius == other
                }
                (own, other) => own == other,
            }
    }

    /// Convex pieces whose union is the shape, or a mesh's faces, as leaves of an assembly tree.
    pub(super) fn leaves(&self) -> Vec<Node> {
        let pose = Transform::identity();
        let local: Vec<Convex> = match &self.form {
            Form::Ball { radius } => vec![Convex::ball(Vec3::zeros(), *radius)],
            &Form::Capsule { from, to, radius } => vec![Convex { core: Core::Segment([from, to]), radius }],
            Form::Cuboid { size } => vec![Core::Cuboid { pose, half: size / 2.0 }.into()],
            Form::Polygon(outline) => {
                polygon::convex_parts(outline).into_iter().map(|part| Core::Polygon(part.into()).into()).collect()
            }
            &Form::Frustum { bottom, top, height } => {
                vec![Core::Frustum { pose, bottom, top, half_height: height / 2.0 }.into()]
            }
            Form::Prism { outline, height } => {
                let rise = Vec3::z() * *height;
                let lower = |part: Vec<Vec3>| part.iter().map(|corner| corner - rise / 2.0).collect();
                let prism = |part: Vec<Vec3>| Core::Prism { base: lower(part), rise }.into();
                polygon::convex_parts(outline).into_iter().map(prism).collect()
            }
            Form::Cloud { points, radius } => {
                return points
                    .iter()
                    .map(|point| Node::leaf(Convex::ball(apply(&self.pose, point), *radius)))
                    .collect();
            }
            Form::Mesh(mesh) => return mesh.leaves(&self.pose),
        };
        local.iter().map(|piece| Node::leaf(piece.moved(&self.pose))).collect()
    }
}
