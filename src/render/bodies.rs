//! Draws a planar body at its true size, with the marks that show where a tiny one is and which way it faces.

use super::canvas::{Canvas, DOT, pen};
use super::colour::{Colour, INK};
use crate::geometry::{Solid, Transform, Vec3, apply};
use crate::model::{RobotKind, RobotModel};

/// A body whose longest side is below this many pixels is tiny.
pub(super) const SMALLEST_BODY: f64 = 5.0;
/// The radius of the ring around a tiny body, and the width of its line, in pixels.
pub(super) const LOCATOR: f64 = 5.5;
const LOCATOR_WIDTH: f64 = 0.75;
/// An outline is no wider than this fraction of the body, so that it does not make a small body look larger.
const OUTLINE_FRACTION: f64 = 0.06;
/// The wings of a heading's arrowhead are this fraction of the body long, within this range of pixels.
const WING_FRACTION: f64 = 0.28;
const WING_PIXELS: [f64; 2] = [3.5, 10.0];
/// How far a wing spreads to the side for each pixel that it runs back.
const WING_SPREAD: f64 = 0.7;

/// Whether a planar robot has a heading to show. An object has an orientation, but faces no way.
pub(super) fn has_heading(robot: &RobotModel) -> bool {
    matches!(robot.kind, RobotKind::Rigid | RobotKind::Car(_)) && robot.object.is_none()
}

/// The longest side of a solid's box, in pixels.
fn size(canvas: &Canvas, solid: &Solid) -> f64 {
    let [low, high] = solid.corners();
    (high - low).max() * canvas.scale
}

/// The width of the outline of a body whose longest side is `size` pixels, up to the `usual` width.
pub(super) fn outline_width(size: f64, usual: f64) -> f64 {
    (100.0 * usual.min(OUTLINE_FRACTION * size)).round() / 100.0
}

/// Draws a solid in the paint of the open group, with a ring if it is tiny. A point, which has no size, is a dot.
pub(super) fn draw(canvas: &mut Canvas, solid: &Solid, pose: &Transform, colour: Colour) {
    let size = size(canvas, solid);
    if size == 0.0 {
        return canvas.path(&canvas.circle(&pose.translation.vector, DOT), "");
    }
    let data: String = solid.shapes.iter().map(|shape| canvas.outline(shape, pose)).collect();
    canvas.path(&data, &format!("class=\"body\" stroke-width=\"{}\"", outline_width(size, 1.0)));
    if size < SMALLEST_BODY {
        let [low, high] = solid.corners();
        locator(canvas, &apply(pose, &((low + high) / 2.0)), LOCATOR, colour);
    }
}

/// A thin ring with a radius in pixels.
pub(super) fn locator(canvas: &mut Canvas, centre: &Vec3, radius: f64, colour: Colour) {
    canvas.path(&canvas.circle(centre, radius), &format!("class=\"locator\" {}", pen(colour, LOCATOR_WIDTH)));
}

/// An open arrowhead that points along the body's x axis. Its tip is at the body's front, or beyond the ring of a tiny
/// body.
pub(super) fn heading(canvas: &mut Canvas, solid: &Solid, pose: &Transform, colour: Colour) {
    let size = size(canvas, solid);
    let wing = (WING_FRACTION * size).clamp(WING_PIXELS[0], WING_PIXELS[1]);
    let [low, high] = solid.corners().map(|corner| corner * canvas.scale);
    let tip = if size < SMALLEST_BODY { LOCATOR + wing } else { high.x };
    let middle = f64::midpoint(low.y, high.y);
    let corners = [(tip - wing, WING_SPREAD * wing), (tip, 0.0), (tip - wing, -WING_SPREAD * wing)];
    let data = canvas.line(corners.map(|(x, y)| apply(pose, &(Vec3::new(x, middle + y, 0.0) / canvas.scale))));
    let width = if wing > WING_PIXELS[0] { 1.6 } else { 1.1 };
    canvas.path(&data, &format!("class=\"heading\" {}", pen(colour.towards(INK, 0.75), width)));
}
