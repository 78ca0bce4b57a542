//! Configuration obstacles of a body that translates in the plane, at rest and in motion (section 5 of the report).

use std::f64::consts::TAU;

use crate::geometry::{Convex, Core, Placed, Vec3, approach};
use crate::search::Span;

/// How far outside its obstacle a vertex lies, in metres.
pub(super) const STAND_OFF: f64 = 1e-3;
/// Edge normals within this many radians count as the same in a Minkowski difference.
const SAME_NORMAL_TOLERANCE: f64 = 1e-12;
/// The same tolerance for the polygon around an obstacle.
const CORNER_NORMAL_TOLERANCE: f64 = 1e-6;
/// Two sides form a corner only if the sine of their angle exceeds this.
const MIN_CORNER_SINE: f64 = 1e-9;
/// The sides are moved inwards by this many metres, so that a point on the boundary counts as outside.
const BOUNDARY_TOLERANCE: f64 = 1e-12;
/// A rounded obstacle is enclosed by a polygon with this many evenly spaced extra normals.
const ROUNDED_SIDES: i32 = 8;

/// The places at which `body` would overlap `obstacle`: their Minkowski difference.
pub(super) fn configuration_obstacle(obstacle: &Convex, body: &Convex) -> Convex {
    let edges =
        obstacle.core.edge_directions().into_iter().chain(body.core.edge_directions()).filter(|edge| edge.z == 0.0);
    let mut normals: Vec<f64> =
        edges.flat_map(|edge| [edge.x.atan2(-edge.y), (-edge.x).atan2(edge.y)]).chain([0.0]).collect();
    normals.sort_unstable_by(f64::total_cmp);
    normals.push(normals[0] + TAU);
    let corner = |pair: &[f64]| {
        let outwards = direction(f64::midpoint(pair[0], pair[1]));
        obstacle.core.support(&outwards) - body.core.support(&-outwards)
    };
    let mut ring: Vec<Vec3> =
        normals.windows(2).filter(|pair| pair[1] - pair[0] > SAME_NORMAL_TOLERANCE).map(corner).collect();
    ring.dedup();
    let core = if let [point] = ring[..] { Core::Point(point) } else { Core::Polygon(ring.into()) };
    Convex { core, radius: obstacle.radius + body.radius }
}

fn direction(angle: f64) -> Vec3 {
    Vec3::new(angle.cos(), angle.sin(), 0.0)
}

/// The corners of a polygon that lies `gap` outside a configuration obstacle.
pub(super) fn corners(obstacle: &Convex, gap: f64) -> Vec<Vec3> {
    let edges = obstacle.core.edge_directions().into_iter().filter(|edge| edge.norm_squared() > 0.0);
    let round = (0..if obstacle.radius + gap > 2.0 * STAND_OFF { ROUNDED_SIDES } else { 0 })
        .map(|k| f64::from(k) * TAU / f64::from(ROUNDED_SIDES));
    let mut normals: Vec<f64> = edges.map(|edge| (-edge.x).atan2(edge.y).rem_euclid(TAU)).chain(round).collect();
    normals.sort_unstable_by(f64::total_cmp);
    normals.dedup_by(|a, b| *a - *b < CORNER_NORMAL_TOLERANCE);
    let corner = |i: usize| {
        let [a, b] = [i, (i + 1) % normals.len()].map(|i| direction(normals[i]));
        let p = obstacle.extent(&a) + gap;
        let q = obstacle.extent(&b) + gap;
        let across = a.xy().perp(&b.xy());
        (across > MIN_CORNER_SINE).then(|| Vec3::new(p * b.y - q * a.y, q * a.x - p * b.x, 0.0) / across)
    };
    (0..normals.len()).filter_map(corner).collect()
}

/// A moving configuration obstacle during a time span in which its velocity is constant.
pub(super) struct Phase {
    pub shape: Convex,
    pub sides: Vec<(Vec3, f64)>,
    /// A circle around the shape.
    pub centre: Vec3,
    pub radius: f64,
    pub span: Span,
    /// How far the shape has been moved when the span begins.
    pub offset: Vec3,
    pub velocity: Vec3,
}

impl Phase {
    /// Whether a point that is at `from` when `span` begins, and keeps `velocity`, meets the obstacle during it.
    pub fn meets(&self, from: &Vec3, velocity: &Vec3, span: Span) -> bool {
        let times = [span[0].max(self.span[0]), span[1].min(self.span[1])];
        if times[0] > times[1] {
            return false;
        }
        let ends =
            times.map(|time| from + velocity * (time - span[0]) - self.offset - self.velocity * (time - self.span[0]));
        let away = self.centre - ends[0];
        let step = ends[1] - ends[0];
        let nearest = (away.dot(&step) / step.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        if (away - step * nearest).norm_squared() >= self.radius * self.radius {
            return false;
        }
        // Clip the segment against every side's half-plane.
        let mut enters: f64 = 0.0;
        let mut leaves: f64 = 1.0;
        for (normal, extent) in &self.sides {
            match ends.map(|end| normal.dot(&end) - extent) {
                [from, to] if from >= 0.0 && to >= 0.0 => return false,
                [from, to] if from >= 0.0 => enters = enters.max(from / (from - to)),
                [from, to] if to >= 0.0 => leaves = leaves.min(from / (from - to)),
                _ => {}
            }
        }
        // Only rounded corners need a closer look.
        let is_plain = matches!(self.shape.core, Core::Point(_)) || self.shape.radius == 0.0;
        let line = Convex::from(Core::Segment(ends));
        let [line, shape] = [&line, &self.shape].map(|convex| Placed { convex, pose: None });
        enters < leaves && (is_plain || approach(line, shape, |gap, _| gap >= 0.0).gap < 0.0)
    }
}

/// Each side's outward normal, and how far the interior extends along it.
pub(super) fn sides(obstacle: &Convex) -> Vec<(Vec3, f64)> {
    let edges = obstacle.core.edge_directions().into_iter();
    let normals = edges.filter_map(|edge| Vec3::new(edge.y, -edge.x, 0.0).try_normalize(0.0));
    normals.map(|normal| (normal, obstacle.extent(&normal) - BOUNDARY_TOLERANCE)).collect()
}
