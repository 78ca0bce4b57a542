//! The local minima that a search explored, each shown by where the robots' tips were.

use super::canvas::Canvas;
use super::colour::MINIMUM;
use super::motion::{Motion, place};
use crate::Plan;
use crate::geometry::Vec3;

/// The positions of the robots' tips at the local minima. Empty for a plan that was read from a file, or whose planner
/// records no minima.
pub(super) fn places(plan: Option<&Plan>, motions: &[Motion]) -> Vec<Vec3> {
    let dofs: usize = motions.iter().map(|motion| motion.robot.dofs.len()).sum();
    let mut places = Vec::new();
    for minimum in plan.iter().flat_map(|plan| &plan.diagnostics.minima).filter(|minimum| minimum.len() == dofs) {
        let mut values = minimum.iter().copied().map(f64::from);
        for Motion { robot, tips, .. } in motions {
            places.extend(place(robot, tips, &Vec::from_iter(values.by_ref().take(robot.dofs.len()))));
        }
    }
    places
}

pub(super) fn draw(canvas: &mut Canvas, places: &[Vec3]) {
    if !places.is_empty() {
        // The round cap of a short stroke makes a dot in few bytes.
        let dots = String::from_iter(places.iter().map(|place| canvas.line([*place]) + "h.1"));
        canvas.path(&dots, &format!("id=\"minima\" stroke=\"{MINIMUM}\" stroke-width=\"6\" stroke-opacity=\"0.6\""));
    }
}
