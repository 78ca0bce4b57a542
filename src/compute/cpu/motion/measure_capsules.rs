//! The distance between two capsules. Twin of `shaders/measure_capsules.wgsl`.

use nalgebra::Vector3;

use crate::compute::motion::{Capsules, Measured};

pub(super) fn measure(pair: &Capsules) -> Measured {
    let [a, b, c, d] = pair.map(|[x, y, z, _]| Vector3::new(x, y, z));
    let u = b - a;
    let v = d - c;
    let w = c - a;
    let uu = u.dot(&u).max(1e-20);
    let vv = v.dot(&v).max(1e-20);
    let uv = u.dot(&v);
    // The nearest points of the two lines, then each brought onto its segment in turn.
    let s = ((u.dot(&w) * vv - v.dot(&w) * uv) / (uu * vv - uv * uv).max(1e-30)).clamp(0.0, 1.0);
    let t = ((s * uv - v.dot(&w)) / vv).clamp(0.0, 1.0);
    let s = ((t * uv + u.dot(&w)) / uu).clamp(0.0, 1.0);
    let between = w + v * t - u * s;
    let normal = between / between.norm().max(1e-20);
    let point = a + u * s + normal * pair[0][3];
    Measured { normal: normal.into(), gap: between.norm() - pair[0][3] - pair[2][3], point: point.into(), unused: 0 }
}
