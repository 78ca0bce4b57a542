//! Marks where a plan's noisy motions first collide.

use super::canvas::Canvas;
use crate::Collision;
use crate::geometry::Vec3;

/// In pixels.
const DOT_RADIUS: f64 = 6.0;
/// Translucent, so that the colour deepens where many collide.
const DOT_PAINT: &str = "fill=\"#d62020\" fill-opacity=\"0.3\"";

/// `origin` is that of the model's frame, in the user's coordinates.
pub(super) fn draw(canvas: &mut Canvas, collisions: &[Collision], origin: &Vec3) {
    for Collision { time, body, against, position, .. } in collisions {
        canvas.group("class=\"collision\"", |canvas| {
            canvas.title(&format!("{body} against {against} at {time:.2} s"));
            canvas.path(&canvas.circle(&(Vec3::from(*position) - origin), DOT_RADIUS), DOT_PAINT);
        });
    }
}
