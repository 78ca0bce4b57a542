//! Rounded convex polygons in the plane, and their signed distances.
//!
//! These serve the planners, which ask for many thousands of distances. The verifier does not use them.

use smallvec::SmallVec;

use super::{Convex, Core, Vec3, apply};

pub(crate) type Vec2 = nalgebra::Vector2<f64>;

/// All points within `radius` of a point, a segment or a convex polygon.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    /// Counter-clockwise.
    corners: SmallVec<[Vec2; 4]>,
    /// The outward unit normal of the edge that begins at each corner. A point has none.
    normals: SmallVec<[Vec2; 4]>,
    pub radius: f64,
    /// The least and the greatest corner of the bounding box, the radius included.
    low: Vec2,
    high: Vec2,
}

/// A place where two outlines are near each other, or overlap.
#[derive(Clone, Copy)]
pub(crate) struct Approach {
    /// Negative in an overlap.
    pub gap: f64,
    /// The unit direction in which moving the first outline widens the gap.
    pub normal: Vec2,
    /// A point on the line along which the gap is measured.
    pub point: Vec2,
}

impl Outline {
    fn new(corners: impl IntoIterator<Item = Vec2>, radius: f64) -> Self {
        let mut corners = SmallVec::<[Vec2; 4]>::from_iter(corners);
        corners.dedup();
        let edges = if corners.len() > 1 { corners.len() } else { 0 };
        let normal = |edge: usize| {
            let along = (corners[(edge + 1) % edges] - corners[edge]).normalize();
            Vec2::new(along.y, -along.x)
        };
        let normals = (0..edges).map(normal).collect();
        Self { corners, normals, radius, low: Vec2::zeros(), high: Vec2::zeros() }.with_bounding_box()
    }

    fn with_bounding_box(mut self) -> Self {
        self.fit_bounding_box();
        self
    }

    fn fit_bounding_box(&mut self) {
        self.low = self.corners.iter().fold(self.corners[0], |low, corner| low.inf(corner)).add_scalar(-self.radius);
        self.high = self.corners.iter().fold(self.corners[0], |high, corner| high.sup(corner)).add_scalar(self.radius);
    }

    /// The rectangle between two corners, along the axes, rounded by `radius`.
    pub fn rectangle(low: Vec2, high: Vec2, radius: f64) -> Self {
        Self {
            corners: [low, Vec2::new(high.x, low.y), high, Vec2::new(low.x, high.y)].into(),
            normals: [-Vec2::y(), Vec2::x(), Vec2::y(), -Vec2::x()].into(),
            radius,
            low: low.add_scalar(-radius),
            high: high.add_scalar(radius),
        }
    }

    /// A convex piece of a planar scene, grown by `growth` metres.
    pub fn of(piece: &Convex, growth: f64) -> Self {
        let radius = piece.radius + growth;
        match &piece.core {
            Core::Point(point) => Self::new([point.xy()], radius),
            Core::Segment(ends) => Self::new(ends.map(|end| end.xy()), radius),
            Core::Polygon(corners) => Self::new(corners.iter().map(|corner| corner.xy()), radius),
            Core::Cuboid { pose, half } => {
                let corner = |[x, y]: [f64; 2]| apply(pose, &Vec3::new(x * half.x, y * half.y, 0.0)).xy();
                Self::new([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]].map(corner), radius)
            }
            _ => unreachable!("a planar scene has only discs, capsules and polygons"),
        }
    }

    pub fn corners(&self) -> &[Vec2] {
        &self.corners
    }

    pub fn normals(&self) -> &[Vec2] {
        &self.normals
    }

    /// The least and the greatest corner of the bounding box.
    pub fn bounding_box(&self) -> [Vec2; 2] {
        [self.low, self.high]
    }

    /// Overwrites this copy of `original` with `original` turned by the angle of this sine and cosine, and then moved.
    pub fn place(&mut self, original: &Self, (sin, cos): (f64, f64), position: Vec2) {
        let turned = |vector: &Vec2| Vec2::new(cos * vector.x - sin * vector.y, sin * vector.x + cos * vector.y);
        for (corner, from) in self.corners.iter_mut().zip(&original.corners) {
            *corner = turned(from) + position;
        }
        for (normal, from) in self.normals.iter_mut().zip(&original.normals) {
            *normal = turned(from);
        }
        self.fit_bounding_box();
    }

    /// Whether the bounding box shows that the box from `low` to `high` is at least `distance` away, and apart.
    #[inline]
    pub fn is_beyond(&self, [low, high]: [Vec2; 2], distance: f64) -> bool {
        let gaps = (self.low - high).sup(&(low - self.high)).sup(&Vec2::zeros());
        gaps.norm_squared() > distance.max(0.0).powi(2)
    }

    /// The signed distance of a point, which is negative inside. It is a convex function of the point.
    #[inline]
    pub fn distance_to(&self, point: &Vec2) -> f64 {
        self.core_distance_to(point) - self.radius
    }

    fn core_distance_to(&self, point: &Vec2) -> f64 {
        self.core_distance_and_offset(point).0
    }

    /// The signed distance of a point from the core, and a vector along which that distance grows fastest.
    #[inline]
    fn core_distance_and_offset(&self, point: &Vec2) -> (f64, Vec2) {
        if self.normals.is_empty() {
            return ((point - self.corners[0]).norm(), point - self.corners[0]);
        }
        // The edge that the point is highest above holds the nearest point of the boundary.
        let mut highest = (f64::NEG_INFINITY, 0);
        for (edge, (corner, normal)) in self.corners.iter().zip(&self.normals).enumerate() {
            let height = normal.dot(&(point - corner));
            if height > highest.0 {
                highest = (height, edge);
            }
        }
        let (height, edge) = highest;
        if height <= 0.0 && self.corners.len() > 2 {
            return (height, self.normals[edge]);
        }
        let from = self.corners[edge];
        let along = self.corners.get(edge + 1).unwrap_or(&self.corners[0]) - from;
        let share = ((point - from).dot(&along) / along.norm_squared()).clamp(0.0, 1.0);
        let offset = point - from - along * share;
        (offset.norm(), offset)
    }

    /// Appends the approaches to `other` whose gaps are below `limit`: one for each corner of either outline.
    ///
    /// An overlap is measured across one edge. That is the edge with the least depth times `effort`, which is a function
    /// of the edge's normal.
    pub fn approaches(&self, other: &Self, limit: f64, effort: impl Fn(&Vec2) -> f64, found: &mut Vec<Approach>) {
        let radii = self.radius + other.radius;
        // Each outline with the other, and the sign that turns its own normals into those of an approach.
        let pairs = [(other, self, 1.0), (self, other, -1.0)];
        let mut easiest: Option<(f64, &Self, f64, &Vec2, &Vec2)> = None;
        for (owner, guest, sign) in pairs.into_iter().filter(|_| !self.normals.is_empty()) {
            for (corner, normal) in owner.corners.iter().zip(&owner.normals) {
                let height =
                    guest.corners.iter().map(|point| normal.dot(&(point - corner))).fold(f64::INFINITY, f64::min);
                if height - radii >= limit {
                    return;
                }
                let rank = if height < 0.0 { height * effort(normal) } else { height };
                if easiest.is_none_or(|(best, ..)| rank > best) {
                    easiest = Some((rank, guest, sign, corner, normal));
                }
            }
        }
        if let Some((_, guest, sign, corner, normal)) = easiest.filter(|(rank, ..)| *rank < 0.0) {
            let approach =
                |&point: &Vec2| Approach { gap: normal.dot(&(point - corner)) - radii, normal: sign * normal, point };
            found.extend(guest.corners.iter().map(approach).filter(|approach| approach.gap < limit));
            return;
        }
        for (owner, guest, sign) in pairs.into_iter().take(if self.normals.is_empty() { 1 } else { 2 }) {
            for &point in &guest.corners {
                let (distance, offset) = owner.core_distance_and_offset(&point);
                if distance - radii < limit
                    && let Some(direction) = offset.try_normalize(0.0)
                {
                    found.push(Approach { gap: distance - radii, normal: sign * direction, point });
                }
            }
        }
    }

    /// The widest gap to the core of `other` along the normal of one of this outline's edges.
    pub fn separation(&self, other: &Self) -> f64 {
        let gap = |(corner, normal): (&Vec2, &Vec2)| {
            other.corners.iter().map(|point| normal.dot(&(point - corner))).fold(f64::INFINITY, f64::min)
        };
        self.corners.iter().zip(&self.normals).map(gap).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The signed distance to `other`, or `limit` if that is less. An overlap counts as minus its depth.
    pub fn distance(&self, other: &Self, limit: f64) -> f64 {
        if self.normals.is_empty() {
            return (other.distance_to(&self.corners[0]) - self.radius).min(limit);
        }
        let radii = self.radius + other.radius;
        let separation = self.separation(other).max(other.separation(self));
        if separation < 0.0 || separation - radii >= limit {
            return (separation - radii).min(limit);
        }
        let own = self.corners.iter().map(|corner| other.core_distance_to(corner));
        let others = other.corners.iter().map(|corner| self.core_distance_to(corner));
        (own.chain(others).fold(f64::INFINITY, f64::min) - radii).min(limit)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::geometry::{Placed, planar_pose, separate};

    /// Shapes on a coarse lattice of positions and angles, so that many are aligned, touch or lie on one line.
    fn piece(random: &mut SmallRng) -> Convex {
        let mut lattice = |count: i32, step: f64| f64::from(random.random_range(0..count)) * step;
        let pose = planar_pose(lattice(7, 0.5), lattice(7, 0.5), lattice(12, std::f64::consts::FRAC_PI_6));
        let size = Vec3::new(0.5 + lattice(3, 0.5), 0.5 + lattice(3, 0.5), 0.0);
        let radius = lattice(2, 0.25);
        let core = match random.random_range(0..4) {
            0 => Core::Point(Vec3::zeros()),
            1 => Core::Segment([Vec3::zeros(), Vec3::x() * size.x]),
            2 => Core::Polygon([Vec3::zeros(), Vec3::x() * 3.0 * size.x, Vec3::y() * size.y / 2.0].into()),
            _ => Core::Cuboid { pose: planar_pose(0.0, 0.0, 0.0), half: size },
        };
        Convex { core, radius }.moved(&pose)
    }

    #[test]
    fn distances_agree_with_those_of_the_verifier() {
        let random = &mut SmallRng::seed_from_u64(1);
        let mut overlaps = 0;
        for _ in 0..20_000 {
            let pieces = [piece(random), piece(random)];
            let [a, b] = pieces.each_ref().map(|convex| Placed { convex, pose: None });
            let expected = separate(a, b, false, |_, _| false).gap;
            let found = Outline::of(&pieces[0], 0.0).distance(&Outline::of(&pieces[1], 0.0), f64::INFINITY);
            assert!((found - expected).abs() < 1e-6, "{pieces:?}: {found}, not {expected}");
            let mut approaches = Vec::new();
            Outline::of(&pieces[0], 0.0).approaches(
                &Outline::of(&pieces[1], 0.0),
                f64::INFINITY,
                |_| 1.0,
                &mut approaches,
            );
            let least = approaches.iter().map(|approach| approach.gap).fold(f64::INFINITY, f64::min);
            assert!(expected < 1e-6 || (least - expected).abs() < 1e-6, "{pieces:?}: {least}, not {expected}");
            overlaps += usize::from(expected < 0.0);
        }
        assert!((2000..18_000).contains(&overlaps), "{overlaps}");
    }
}
