//! A car's trace: solid forwards, dashed backwards, and a diamond at each cusp.

use super::canvas::{Canvas, paint, pen};
use super::colour;
use super::colour::{CUSP, Colour, INK, WHITE};
use super::motion::Motion;
use crate::geometry::Vec3;
use crate::verify::steering;

/// From a diamond's centre to its corners, in pixels.
const DIAMOND: f64 = 5.0;

/// The samples from `first` to `last`, driven in one gear.
struct Stroke {
    gear: i8,
    first: usize,
    last: usize,
}

/// Splits the samples by gear. Gears are inferred from the motion, since another program's plan need not state them.
fn strokes(samples: &[Vec<f64>]) -> Vec<Stroke> {
    let mut strokes: Vec<Stroke> = Vec::new();
    for (first, step) in samples.windows(2).enumerate().filter(|(_, step)| step[0][..2] != step[1][..2]) {
        let gear = steering::gear(&step[0], &step[1]);
        let last = first + 1;
        match strokes.last_mut() {
            Some(stroke) if stroke.gear == gear => stroke.last = last,
            _ => strokes.push(Stroke { gear, first, last }),
        }
    }
    strokes
}

/// `width` is that of the forward strokes, in pixels.
pub(super) fn trace(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3], width: f64) {
    let axle = |q: &Vec<f64>| Vec3::new(q[0], q[1], 0.0);
    let strokes = strokes(&motion.samples);
    canvas.path(&canvas.line(motion.samples.iter().map(axle)), &(pen(WHITE, 2.0 * width) + " stroke-opacity=\"0.7\""));
    for &Stroke { gear, first, last } in &strokes {
        let share = f64::midpoint(motion.travelled[first], motion.travelled[last]) / motion.travel();
        let attributes = match gear {
            1 => pen(colour::ramp(colours, share).towards(INK, 0.15), width) + " class=\"forwards\"",
            _ => pen(INK, 0.8 * width) + " class=\"backwards\" stroke-dasharray=\"4 5\"",
        };
        canvas.path(&canvas.line(motion.samples[first..=last].iter().map(axle)), &attributes);
    }
    for stroke in strokes.iter().skip(1) {
        let centre = axle(&motion.samples[stroke.first]);
        let corners = [Vec3::x(), Vec3::y(), -Vec3::x(), -Vec3::y()].map(|way| centre + way * DIAMOND / canvas.scale);
        canvas.path(&(canvas.line(corners) + "Z"), &(paint(CUSP, INK, 1.0) + " class=\"cusp\""));
    }
}
