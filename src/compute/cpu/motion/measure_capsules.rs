//! The distance between two capsules. Twin of `shaders/measure_capsules.wgsl`.

use nalgebra::Vector3;

use crate::compute::motion::{Capsules, Measured};

/// These prevent division by zero for capsules that are points, are parallel, or have intersecting axes.
const MIN_DIVISOR: f32 = 1e-20;
const MIN_DETERMINANT: f32 = 1e-30;

pub(super) fn measure(pair: &Capsules) -> Measured {
    let [[.., first_radius], _, [.., second_radius], _] = *pair;
    let [a, b, c, d] = pair.map(|[x, y, z, _]| Vector3::new(x, y, z));
    let u = b - a;
    let v = d - c;
    let w = c - a;
    let uu = u.dot(&u).max(MIN_DIVISOR);
    let vv = v.dot(&v).max(MIN_DIVISOR);
    let uv = u.dot(&v);
    // The nearest points of the two lines, then each brought onto its segment in turn.
    let s = ((u.dot(&w) * vv - v.dot(&w) * uv) / (uu * vv - uv * uv).max(MIN_DETERMINANT)).clamp(0.0, 1.0);
    let t = ((s * uv - v.dot(&w)) / vv).clamp(0.0, 1.0);
    let s = ((t * uv + u.dot(&w)) / uu).clamp(0.0, 1.0);
    let between = w + v * t - u * s;
    let normal = between / between.norm().max(MIN_DIVISOR);
    let point = a + u * s + normal * first_radius;
    Measured {
        normal: normal.into(),
        gap: between.norm() - first_radius - second_radius,
        point: point.into(),
        unused: 0,
    }
}
