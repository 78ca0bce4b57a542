//! Convex primitives. Everything else in the crate sees them through their support function.

use super::hull::Hull;
use super::{Transform, Vec3, apply, unapply};

/// A [`Convex`] before it is rounded by its radius. In a planar scene it lies in the plane z = 0.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Core {
    Point(Vec3),
    Segment([Vec3; 2]),
    /// A face of a mesh.
    Triangle([Vec3; 3]),
    /// A face of a mesh, and a point behind it.
    Tetrahedron([Vec3; 4]),
    /// A convex polygon in the plane z = 0, counter-clockwise.
    Polygon(Box<[Vec3]>),
    /// A convex polygon, counter-clockwise about `rise`, swept along `rise`.
    Prism {
        base: Box<[Vec3]>,
        rise: Vec3,
    },
    Cuboid {
        pose: Transform,
        half: Vec3,
    },
    /// A cylinder or truncated cone about the z axis of `pose`, centred on it; radii at each end.
    Frustum {
        pose: Transform,
        bottom: f64,
        top: f64,
        half_height: f64,
    },
    /// Used only as a bounding volume, never as a piece of a solid.
    Hull(Box<Hull>),
}

/// All points within `radius` of a core: a sphere is a rounded point, a capsule a rounded segment.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Convex {
    pub core: Core,
    pub radius: f64,
}

impl From<Core> for Convex {
    fn from(core: Core) -> Self {
        Self { core, radius: 0.0 }
    }
}

fn farthest(points: &[Vec3], direction: &Vec3) -> Vec3 {
    let mut best = &points[0];
    let mut best_height = best.dot(direction);
    for point in &points[1..] {
        let height = point.dot(direction);
        if height > best_height {
            best = point;
            best_height = height;
        }
    }
    *best
}

fn edges(ring: &[Vec3]) -> impl Iterator<Item = Vec3> + '_ {
    (0..ring.len()).map(|i| ring[(i + 1) % ring.len()] - ring[i])
}

impl Core {
    /// A point of the core that lies farthest along `direction`.
    #[inline]
    pub fn support(&self, direction: &Vec3) -> Vec3 {
        match self {
            Self::Point(point) => *point,
            Self::Hull(hull) => hull.support(direction),
            Self::Segment(points) => farthest(points, direction),
            Self::Triangle(points) => farthest(points, direction),
            Self::Tetrahedron(points) => farthest(points, direction),
            Self::Polygon(points) => farthest(points, direction),
            Self::Prism { base, rise } => {
                farthest(base, direction) + if rise.dot(direction) > 0.0 { *rise } else { Vec3::zeros() }
            }
            Self::Cuboid { pose, half } => {
                let local = pose.rotation.matrix().tr_mul(direction);
                apply(pose, &half.zip_map(&local, f64::copysign))
            }
            Self::Frustum { pose, bottom, top, half_height } => {
                let local = pose.rotation.matrix().tr_mul(direction);
                let across = local.xy().norm();
                let upper = (top - bottom) * across + 2.0 * half_height * local.z > 0.0;
                let (radius, z) = if upper { (*top, *half_height) } else { (*bottom, -half_height) };
                let scale = if across > 0.0 { radius / across } else { 0.0 };
                apply(pose, &Vec3::new(local.x * scale, local.y * scale, z))
            }
        }
    }

    /// A point well inside the core.
    pub fn centre(&self) -> Vec3 {
        let mean = |points: &[Vec3]| points.iter().sum::<Vec3>() / points.len() as f64;
        match self {
            Self::Point(point) => *point,
            Self::Hull(hull) => hull.mean,
            Self::Segment(points) => mean(points),
            Self::Triangle(points) => mean(points),
            Self::Tetrahedron(points) => mean(points),
            Self::Polygon(points) => mean(points),
            Self::Prism { base, rise } => mean(base) + rise / 2.0,
            Self::Cuboid { pose, .. } | Self::Frustum { pose, .. } => pose.translation.vector,
        }
    }

    /// The distance from `from` to the core's farthest point.
    pub fn reach(&self, from: &Vec3) -> f64 {
        let max_distance = |points: &[Vec3], from: &Vec3| {
            points.iter().map(|point| (point - from).norm_squared()).fold(0.0, f64::max).sqrt()
        };
        match self {
            Self::Point(point) => (point - from).norm(),
            Self::Hull(hull) => max_distance(&Vec::from_iter(hull.points()), from),
            Self::Segment(points) => max_distance(points, from),
            Self::Triangle(points) => max_distance(points, from),
            Self::Tetrahedron(points) => max_distance(points, from),
            Self::Polygon(points) => max_distance(points, from),
            Self::Prism { base, rise } => max_distance(base, from).max(max_distance(base, &(from - rise))),
            Self::Cuboid { pose, half } => (unapply(pose, from).abs() + half).norm(),
            Self::Frustum { pose, bottom, top, half_height } => {
                let local = unapply(pose, from);
                let across = local.xy().norm();
                (across + top).hypot(local.z - half_height).max((across + bottom).hypot(local.z + half_height))
            }
        }
    }

    /// The directions of the core's straight edges, not normalised. A frustum gives its axis.
    pub fn edge_directions(&self) -> Vec<Vec3> {
        match self {
            Self::Point(_) | Self::Hull(_) => Vec::new(),
            Self::Segment([a, b]) => vec![b - a],
            Self::Triangle(points) => edges(points).collect(),
            Self::Tetrahedron(points @ [a, b, c, d]) => edges(points).chain([c - a, d - b]).collect(),
            Self::Polygon(points) => edges(points).collect(),
            Self::Prism { base, rise } => edges(base).chain([*rise]).collect(),
            Self::Cuboid { pose, .. } => pose.rotation.matrix().column_iter().map(Vec3::from).collect(),
            Self::Frustum { pose, .. } => vec![pose.rotation * Vec3::z()],
        }
    }

    /// The normals of the core's flat faces in space, up to sign and not normalised.
    pub fn face_normals(&self) -> Vec<Vec3> {
        match self {
            Self::Point(_) | Self::Segment(_) | Self::Hull(_) => Vec::new(),
            Self::Triangle([a, b, c]) => vec![(b - a).cross(&(c - a))],
            Self::Tetrahedron([a, b, c, d]) => {
                [[a, b, c], [a, b, d], [b, c, d], [c, a, d]].map(|[a, b, c]| (b - a).cross(&(c - a))).into()
            }
            Self::Polygon(_) => vec![Vec3::z()],
            Self::Prism { base, rise } => edges(base).map(|edge| edge.cross(rise)).chain([*rise]).collect(),
            Self::Cuboid { .. } | Self::Frustum { .. } => self.edge_directions(),
        }
    }
}

impl Convex {
    pub fn ball(centre: Vec3, radius: f64) -> Self {
        Self { core: Core::Point(centre), radius }
    }

    /// The greatest value of `direction · x` over the shape, for a unit `direction`.
    #[inline]
    pub fn extent(&self, direction: &Vec3) -> f64 {
        self.core.support(direction).dot(direction) + self.radius
    }

    /// The same shape after the rigid motion `by`.
    pub fn moved(&self, by: &Transform) -> Self {
        let place = |point: &Vec3| apply(by, point);
        let core = match &self.core {
            Core::Point(point) => Core::Point(place(point)),
            Core::Hull(hull) => Core::Hull(Hull::new(&Vec::from_iter(hull.points().map(|at| place(&at)))).into()),
            Core::Segment(points) => Core::Segment(points.each_ref().map(place)),
            Core::Triangle(points) => Core::Triangle(points.each_ref().map(place)),
            Core::Tetrahedron(points) => Core::Tetrahedron(points.each_ref().map(place)),
            Core::Polygon(points) => Core::Polygon(points.iter().map(place).collect()),
            Core::Prism { base, rise } => {
                Core::Prism { base: base.iter().map(place).collect(), rise: by.rotation * rise }
            }
            Core::Cuboid { pose, half } => Core::Cuboid { pose: by * pose, half: *half },
            &Core::Frustum { pose, bottom, top, half_height } => {
                Core::Frustum { pose: by * pose, bottom, top, half_height }
            }
        };
        Self { core, radius: self.radius }
    }
}
