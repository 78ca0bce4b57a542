//! Marks where objects change hands: a triangle up for a grasp, down for a release, and a diamond for a handover.

use super::canvas::{Canvas, paint};
use super::colour::{CUSP, INK};
use super::motion::{self, Motion};
use crate::geometry::Vec3;
use crate::{Event, EventKind};

/// The marker's outline, in pixels from the object's origin, with y down. The markers of a grasp and a release at one
/// dock do not overlap.
fn outline(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Grasp => "m-7 -9h14l-7 -12z",
        EventKind::Release => "m-7 9h14l-7 12z",
        EventKind::Handover => "m0 -9l9 9l-9 9l-9 -9z",
    }
}

fn place(event: &Event, motions: &[Motion]) -> Option<Vec3> {
    let motion = motions.iter().find(|motion| motion.robot.name == event.object)?;
    let sample = motion.times.partition_point(|&time| time < event.time).min(motion.times.len().checked_sub(1)?);
    motion::place(motion.robot, &motion.tips, &motion.samples[sample]).next()
}

pub(super) fn draw(canvas: &mut Canvas, motions: &[Motion], events: &[Event]) {
    for (event, place) in events.iter().filter_map(|event| Some((event, place(event, motions)?))) {
        canvas.group("class=\"event\"", |canvas| {
            canvas.title(&event.to_string());
            let at = canvas.project(&place);
            canvas.path(&format!("M{:.1} {:.1}{}", at.x, at.y, outline(event.kind)), &paint(CUSP, INK, 1.0));
        });
    }
}
