//! The distance between two convex shapes, as the widest gap along any direction
//! (Faverjon and Tournassoud 1988, section 3.2).
//!
//! The gap along one direction needs only support functions and never exceeds the distance. So a
//! search can stop at a threshold, and a proof rests on the gap alone, not on how well the search did.

use super::penetration::least_overlap;
use super::simplex::{Simplex, along_segment, in_triangle};
use super::{Convex, Core, Transform, Vec3, apply, unapply};

/// For cores closer than this many metres, the difference of their nearest points gives no reliable direction.
const CONTACT_DISTANCE: f64 = 1e-5;

/// A distance that is known to within this many metres counts as exact.
const PRECISION: f64 = 1e-11;

/// GJK ends by itself on flat-sided shapes. Curved ones may need this bound.
const MAX_ITERATIONS: usize = 100;
/// A shorter vector is skipped, since its squared length is close to underflow.
const MIN_DIRECTION_LENGTH: f64 = 1e-150;

/// A convex shape in the world. With no pose it is in the world's frame already.
#[derive(Clone, Copy)]
pub(crate) struct Placed<'a> {
    pub convex: &'a Convex,
    pub pose: Option<&'a Transform>,
}

impl Placed<'_> {
    #[inline]
    fn support(&self, direction: &Vec3) -> Vec3 {
        match self.pose {
            Some(pose) => apply(pose, &self.convex.core.support(&pose.rotation.matrix().tr_mul(direction))),
            None => self.convex.core.support(direction),
        }
    }

    #[inline]
    fn place(&self, point: &Vec3) -> Vec3 {
        self.pose.map_or(*point, |pose| apply(pose, point))
    }

    fn turn(&self, direction: Vec3) -> Vec3 {
        self.pose.map_or(direction, |pose| pose.rotation * direction)
    }

    /// The core's point nearest `point`, where there is a closed form.
    #[inline]
    fn project(&self, point: &Vec3) -> Option<Vec3> {
        let local = self.pose.map_or(*point, |pose| unapply(pose, point));
        let nearest = match &self.convex.core {
            Core::Point(centre) => *centre,
            Core::Segment([a, b]) => a.lerp(b, along_segment(&(a - local), &(b - local))),
            Core::Triangle([a, b, c]) => {
                let [u, v, w] = in_triangle(&(a - local), &(b - local), &(c - local));
                a * u + b * v + c * w
            }
            Core::Cuboid { pose, half } => apply(pose, &unapply(pose, &local).sup(&-half).inf(half)),
            Core::Frustum { pose, bottom, top, half_height } if bottom == top => {
                let p = unapply(pose, &local);
                let scale = (top / p.xy().norm()).min(1.0);
                apply(pose, &Vec3::new(p.x * scale, p.y * scale, p.z.clamp(-half_height, *half_height)))
            }
            _ => return None,
        };
        Some(self.place(&nearest))
    }
}

/// What is known of the distance between two shapes: it lies between `gap` and `distance`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Separation {
    /// A unit vector from the first shape towards the second.
    pub normal: Vec3,
    /// The gap along `normal`. It is negative where the shapes overlap.
    pub gap: f64,
    pub distance: f64,
    /// The point of the first shape that is nearest the second.
    pub point: Vec3,
}

impl Separation {
    /// A separation of which only the gap is known.
    pub fn of_gap(gap: f64) -> Self {
        Self { normal: Vec3::x(), gap, distance: gap, point: Vec3::zeros() }
    }
}

/// The gap from `a` to `b` along the unit vector `normal`.
#[inline]
pub(crate) fn gap_along(a: Placed, b: Placed, normal: &Vec3) -> f64 {
    (b.support(&-normal) - a.support(normal)).dot(normal) - a.convex.radius - b.convex.radius
}

/// Tightens the bounds on the distance by GJK until `settled(gap, distance)` is true or they are exact. If the cores
/// touch or overlap, it returns a gap of -∞; [`separate`] handles that case.
#[inline]
pub(crate) fn approach(a: Placed, b: Placed, settled: impl Fn(f64, f64) -> bool) -> Separation {
    let rounding = a.convex.radius + b.convex.radius;
    let between = |on_a: Vec3, on_b: Vec3| {
        let span = (on_b - on_a).norm();
        let (normal, gap) =
            if span > CONTACT_DISTANCE { ((on_b - on_a) / span, span) } else { (Vec3::x(), f64::NEG_INFINITY) };
        Separation { normal, gap: gap - rounding, distance: span - rounding, point: on_a + normal * a.convex.radius }
    };
    if let Core::Point(centre) = &a.convex.core
        && let on_a = a.place(centre)
        && let Some(on_b) = b.project(&on_a)
    {
        return between(on_a, on_b);
    }
    if let Core::Point(centre) = &b.convex.core
        && let on_b = b.place(centre)
        && let Some(on_a) = a.project(&on_b)
    {
        return between(on_a, on_b);
    }

    let on_a = a.place(&a.convex.core.centre());
    let on_b = b.place(&b.convex.core.centre());
    let mut simplex = Simplex::default();
    let mut nearest = simplex.add(on_b - on_a, on_a);
    let mut normal = Vec3::x();
    let mut gap = f64::NEG_INFINITY;
    let mut span = nearest.norm();
    for _ in 0..MAX_ITERATIONS {
        if span <= CONTACT_DISTANCE {
            break;
        }
        let direction = nearest / span;
        let on_a = a.support(&direction);
        let corner = b.support(&-direction) - on_a;
        if corner.dot(&direction) > gap {
            (normal, gap) = (direction, corner.dot(&direction));
        }
        if span - gap <= PRECISION || settled(gap - rounding, span - rounding) {
            break;
        }
        nearest = simplex.add(corner, on_a);
        let before = std::mem::replace(&mut span, nearest.norm());
        if span >= before {
            break;
        }
    }
    let point = simplex.witness() + normal * a.convex.radius;
    Separation { normal, gap: gap - rounding, distance: span - rounding, point }
}

/// Like [`approach`], and where the cores touch or overlap, finds the direction of least overlap.
#[inline]
pub(crate) fn separate(a: Placed, b: Placed, spatial: bool, settled: impl Fn(f64, f64) -> bool) -> Separation {
    let found = approach(a, b, settled);
    if found.distance + a.convex.radius + b.convex.radius > CONTACT_DISTANCE {
        found
    } else {
        in_contact(a, b, spatial, found)
    }
}

/// Tries every direction that can separate flat-sided shapes, and searches for one more if a shape is curved.
#[cold]
fn in_contact(a: Placed, b: Placed, spatial: bool, mut best: Separation) -> Separation {
    let edges = |shape: Placed| -> Vec<Vec3> {
        shape.convex.core.edge_directions().into_iter().map(|edge| shape.turn(edge)).collect()
    };
    let edges_a = edges(a);
    let edges_b = edges(b);
    let mut directions = vec![Vec3::x(), b.place(&b.convex.core.centre()) - a.place(&a.convex.core.centre())];
    if spatial {
        for shape in [a, b] {
            directions.extend(shape.convex.core.face_normals().into_iter().map(|normal| shape.turn(normal)));
        }
        directions.extend(edges_a.iter().flat_map(|p| edges_b.iter().map(|q| p.cross(q))));
        if [a, b].iter().any(|shape| matches!(shape.convex.core, Core::Frustum { .. })) {
            directions.push(least_overlap(&|direction| a.support(direction) - b.support(&-direction)));
        }
    } else {
        directions.extend(edges_a.iter().chain(&edges_b).map(|edge| edge.cross(&Vec3::z())));
    }
    for normal in
        directions.iter().filter_map(|direction| direction.try_normalize(MIN_DIRECTION_LENGTH)).flat_map(|n| [n, -n])
    {
        let gap = gap_along(a, b, &normal);
        if gap > best.gap {
            (best.normal, best.gap) = (normal, gap);
        }
    }
    Separation { distance: best.gap, ..best }
}
