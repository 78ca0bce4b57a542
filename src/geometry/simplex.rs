//! The simplex of the GJK distance algorithm (Gilbert, Johnson and Keerthi 1988).

use super::Vec3;

/// A triangle or a tetrahedron is flat if the squared sine of its opening is below this.
const FLAT_SQUARED_SINE: f64 = 1e-24;

/// Up to four points of the Minkowski difference of two shapes, and the point of their hull nearest the origin.
#[derive(Default)]
pub(super) struct Simplex {
    corners: [Vec3; 4],
    /// For each corner, the support point of the first shape that it came from.
    sources: [Vec3; 4],
    weights: [f64; 4],
    len: usize,
}

impl Simplex {
    /// Adds a corner, drops those that are no longer needed, and returns the point nearest the origin.
    pub fn add(&mut self, corner: Vec3, source: Vec3) -> Vec3 {
        self.corners[self.len] = corner;
        self.sources[self.len] = source;
        let [a, b, c, _] = &self.corners;
        let weights = match self.len {
            0 => [1.0, 0.0, 0.0, 0.0],
            1 => {
                let t = along_segment(a, b);
                [1.0 - t, t, 0.0, 0.0]
            }
            2 => {
                let [u, v, w] = in_triangle(a, b, c);
                [u, v, w, 0.0]
            }
            _ => match in_tetrahedron(&self.corners) {
                Some(weights) => weights,
                None => return Vec3::zeros(),
            },
        };
        let count = self.len + 1;
        let mut nearest = Vec3::zeros();
        self.len = 0;
        for (i, &weight) in weights.iter().enumerate().take(count).filter(|(_, weight)| **weight > 0.0) {
            nearest += self.corners[i] * weight;
            (self.corners[self.len], self.sources[self.len]) = (self.corners[i], self.sources[i]);
            self.weights[self.len] = weight;
            self.len += 1;
        }
        nearest
    }

    /// The point of the first shape that is nearest the second.
    pub fn witness(&self) -> Vec3 {
        (0..self.len).map(|i| self.sources[i] * self.weights[i]).sum()
    }
}

/// Where between `a` (0) and `b` (1) the segment is nearest the origin.
pub(super) fn along_segment(a: &Vec3, b: &Vec3) -> f64 {
    let span = b - a;
    let squared = span.norm_squared();
    if squared > 0.0 { (-a.dot(&span) / squared).clamp(0.0, 1.0) } else { 0.0 }
}

/// The barycentric coordinates of the triangle's point nearest the origin.
pub(super) fn in_triangle(a: &Vec3, b: &Vec3, c: &Vec3) -> [f64; 3] {
    let ab = b - a;
    let ac = c - a;
    let normal = ab.cross(&ac);
    let area = normal.norm_squared();
    if area > FLAT_SQUARED_SINE * ab.norm_squared() * ac.norm_squared() {
        let v = ac.cross(a).dot(&normal) / area;
        let w = a.cross(&ab).dot(&normal) / area;
        if v >= 0.0 && w >= 0.0 && v + w <= 1.0 {
            return [1.0 - v - w, v, w];
        }
    }
    let s = along_segment(a, b);
    let t = along_segment(a, c);
    let u = along_segment(b, c);
    let on_ab = (a + ab * s).norm_squared();
    let on_ac = (a + ac * t).norm_squared();
    let on_bc = (b + (c - b) * u).norm_squared();
    if on_bc <= on_ab && on_bc <= on_ac {
        [0.0, 1.0 - u, u]
    } else if on_ac <= on_ab {
        [1.0 - t, 0.0, t]
    } else {
        [1.0 - s, s, 0.0]
    }
}

/// The weights of the point nearest the origin, or None if the origin is inside.
/// The last corner is the newest, so the face without it has been tried already.
fn in_tetrahedron(corners: &[Vec3; 4]) -> Option<[f64; 4]> {
    let apex = &corners[3];
    let mut best: Option<(f64, [f64; 4])> = None;
    for [i, j, opposite] in [[0, 1, 2], [1, 2, 0], [2, 0, 1]] {
        let normal = (corners[i] - apex).cross(&(corners[j] - apex));
        let height = normal.dot(&(corners[opposite] - apex));
        let flat =
            height * height <= FLAT_SQUARED_SINE * normal.norm_squared() * (corners[opposite] - apex).norm_squared();
        if !flat && height * normal.dot(apex) < 0.0 {
            continue;
        }
        let [u, v, w] = in_triangle(&corners[i], &corners[j], apex);
        let squared = (corners[i] * u + corners[j] * v + apex * w).norm_squared();
        if best.is_none_or(|(least, _)| squared < least) {
            let mut weights = [0.0, 0.0, 0.0, w];
            (weights[i], weights[j]) = (u, v);
            best = Some((squared, weights));
        }
    }
    best.map(|(_, weights)| weights)
}
