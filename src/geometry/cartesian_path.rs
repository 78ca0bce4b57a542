//! Straight lines and circular arcs in space, along which a point of a robot moves.

use std::f64::consts::{PI, TAU};

use super::Vec3;

/// Three points count as collinear if the sine of the angle that they make is below this.
const COLLINEAR_SINE: f64 = 1e-6;
/// The two ends of an arc may differ by this many metres in their distance from its given centre.
const RADIUS_TOLERANCE: f64 = 1e-3;

/// A path whose parameter runs from 0 to 1, in proportion to its length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CartesianPath {
    Line {
        from: Vec3,
        to: Vec3,
    },
    /// `radial` points from the centre to the start. `tangent` is as long, and points along the arc there.
    Arc {
        centre: Vec3,
        radial: Vec3,
        tangent: Vec3,
        angle: f64,
    },
}

impl CartesianPath {
    /// The arc that passes three points in order. None if they lie on one line.
    pub fn arc_through([from, through, to]: [Vec3; 3]) -> Option<Self> {
        let [first, second] = [through - from, to - from];
        let normal = first.cross(&second);
        if normal.norm() <= COLLINEAR_SINE * first.norm() * second.norm() {
            return None;
        }
        let to_centre = (second * first.norm_squared() - first * second.norm_squared()).cross(&normal)
            / (2.0 * normal.norm_squared());
        let (centre, radial) = (from + to_centre, -to_centre);
        let tangent = normal.normalize().cross(&radial);
        let angle = (to - centre).dot(&tangent).atan2((to - centre).dot(&radial)).rem_euclid(TAU);
        Some(Self::Arc { centre, radial, tangent, angle })
    }

    /// The shorter arc between two points about a `centre`. None if the three lie on one line, or the two are not
    /// equally far from it.
    pub fn arc_about(centre: Vec3, [from, to]: [Vec3; 2]) -> Option<Self> {
        let [first, last] = [from - centre, to - centre];
        let is_circle = (first.norm() - last.norm()).abs() <= RADIUS_TOLERANCE;
        if !is_circle || first.cross(&last).norm() <= COLLINEAR_SINE * first.norm() * last.norm() {
            return None;
        }
        let middle = centre + (first + last).normalize() * first.norm().midpoint(last.norm());
        Self::arc_through([from, middle, to])
    }

    pub fn length(&self) -> f64 {
        match *self {
            Self::Line { from, to } => (to - from).norm(),
            Self::Arc { radial, angle, .. } => radial.norm() * angle,
        }
    }

    pub fn at(&self, t: f64) -> Vec3 {
        match *self {
            Self::Line { from, to } => from.lerp(&to, t),
            Self::Arc { centre, radial, tangent, angle } => {
                let (sin, cos) = (t * angle).sin_cos();
                centre + radial * cos + tangent * sin
            }
        }
    }

    /// The derivative of [`at`](Self::at).
    pub fn velocity(&self, t: f64) -> Vec3 {
        match *self {
            Self::Line { from, to } => to - from,
            Self::Arc { radial, tangent, angle, .. } => {
                let (sin, cos) = (t * angle).sin_cos();
                (tangent * cos - radial * sin) * angle
            }
        }
    }

    pub fn reversed(&self) -> Self {
        match *self {
            Self::Line { from, to } => Self::Line { from: to, to: from },
            Self::Arc { centre, angle, .. } => {
                Self::Arc { centre, radial: self.at(1.0) - centre, tangent: -self.velocity(1.0) / angle, angle }
            }
        }
    }

    /// The parameter of the path's point that is nearest to `point`.
    pub fn nearest(&self, point: &Vec3) -> f64 {
        let t = match *self {
            Self::Line { from, to } => {
                (point - from).dot(&(to - from)) / (to - from).norm_squared().max(f64::MIN_POSITIVE)
            }
            Self::Arc { centre, radial, tangent, angle } => {
                let bearing = (point - centre).dot(&tangent).atan2((point - centre).dot(&radial));
                // The bearing within half a turn of the arc's middle.
                ((bearing - angle / 2.0 + PI).rem_euclid(TAU) - PI) / angle + 0.5
            }
        };
        t.clamp(0.0, 1.0)
    }

    /// How far the chord between two parameters lies from the path at most.
    pub fn sagitta(&self, [first, last]: [f64; 2]) -> f64 {
        match *self {
            Self::Line { .. } => 0.0,
            Self::Arc { radial, angle, .. } => 2.0 * radial.norm() * ((last - first) * angle / 4.0).sin().powi(2),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::geometry::tests::random_vector;

    #[test]
    fn an_arc_passes_its_points_in_order_and_its_nearest_point_is_that_of_dense_samples() {
        let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..200 {
            let [from, through, to, other] = [(); 4].map(|()| random_vector(&mut random, 1.0));
            let arc = CartesianPath::arc_through([from, through, to]).unwrap();
            let distance = |t: f64, point: &Vec3| (arc.at(t) - point).norm();
            assert!(distance(0.0, &from) + distance(1.0, &to) + distance(arc.nearest(&through), &through) < 1e-9);
            assert!((arc.reversed().at(0.3) - arc.at(0.7)).norm() < 1e-9);
            let samples = (0..=500).map(|sample| f64::from(sample) / 500.0);
            let sampled = samples.clone().map(|t| distance(t, &other)).fold(f64::INFINITY, f64::min);
            assert!(distance(arc.nearest(&other), &other) <= sampled + 1e-9);
            for point in samples.map(|t| arc.at(0.1).lerp(&arc.at(0.95), t)) {
                assert!(distance(arc.nearest(&point), &point) <= arc.sagitta([0.1, 0.95]) + 1e-9);
            }
        }
    }

    #[test]
    fn points_on_one_line_or_at_unequal_radii_make_no_arc() {
        let [x, y, zero] = [Vec3::x(), Vec3::y(), Vec3::zeros()];
        assert_eq!(CartesianPath::arc_through([zero, x, 2.0 * x]), None);
        assert_eq!(CartesianPath::arc_through([x, y, x]), None);
        assert_eq!(CartesianPath::arc_about(zero, [x, -x]), None);
        assert_eq!(CartesianPath::arc_about(zero, [x, 1.1 * y]), None);
        assert!((CartesianPath::arc_about(zero, [x, y]).unwrap().length() - PI / 2.0).abs() < 1e-12);
    }
}
