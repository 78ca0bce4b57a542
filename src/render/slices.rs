//! Slices of the `octree` planner's tree, in a row under the scene.

use image::ExtendedColorType;

use super::canvas::{CRISP, Canvas, image_element, paint, pen, png, white_page};
use super::colour::{self, CONTOUR, Colour, FLOOR, INK, MIXED, OBSTACLE, WHITE};
use super::motion::Motion;
use crate::Result;
use crate::geometry::{Class, Octree};

/// The steps in the path that is drawn over each slice.
const TRACE_STEPS: u32 = 400;

const SLICES: usize = 4;
/// The space around each slice, and the side of its bitmap, in pixels.
const GAP: f64 = 24.0;
const SIDE: usize = 512;

/// The finished picture, with the slices if there is a `tree`. Each slice shows the first two axes, with the other axes
/// fixed at their values at one moment of the motion.
pub(super) fn finish(canvas: Canvas, tree: Option<&Octree>, motions: &[Motion], y_down: bool) -> Result<String> {
    let Some(tree) = tree else { return Ok(canvas.finish()) };
    let at = |share: f64| configuration(motions, share);
    ensure_fits(tree, motions)?;
    let is_solved = motions.iter().any(|motion| motion.travel() > 0.0);
    let moments = if is_solved { SLICES } else { 2 };
    let count = if tree.axes.len() > 2 { moments } else { 1 };
    let width = canvas.size[0].max(600) as f64;
    let top = canvas.size[1] as f64;
    let side = ((width - GAP) / count.max(2) as f64 - GAP).floor();
    let mut svg = white_page(width, top + side + GAP) + &canvas.finish();
    let pixel = |q: &[f64]| place(tree, q, y_down).map(|share| share * SIDE as f64);
    let trace =
        trace((0..=TRACE_STEPS).filter(|_| is_solved).map(|step| pixel(&at(f64::from(step) / f64::from(TRACE_STEPS)))));
    for index in 0..count {
        let share = index as f64 / (count - 1).max(1) as f64;
        let q = at(share);
        let left = GAP + index as f64 * (side + GAP);
        let [x, y] = pixel(&q);
        let mark = colour::ramp(&colour::of_robot(0, 1), share);
        svg += &format!(
            "<g transform=\"translate({left} {top}) scale({:.5})\">\n<title>The tree through {:.3?}</title>\n{}\
             <rect width=\"{SIDE}\" height=\"{SIDE}\" {}/>\n<path d=\"{trace}\" {}/>\n\
             <circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"9\" {}/>\n</g>\n",
            side / SIDE as f64,
            &q[..tree.axes.len()],
            image_element(&bitmap(tree, &q, y_down)?, [SIDE; 2], CRISP),
            pen(INK, 2.0),
            pen(mark, 3.0),
            paint(mark, WHITE, 3.0),
        );
    }
    Ok(svg + "</svg>\n")
}

pub(super) fn ensure_fits(tree: &Octree, motions: &[Motion]) -> Result<()> {
    if configuration(motions, 0.0).len() < tree.axes.len() {
        return Err(crate::Error::input("cannot draw the plan: its tree is of another robot"));
    }
    Ok(())
}

/// The robots' configuration after the fraction `share` of their travel. A robot without a path is at its start or its
/// goal.
fn configuration(motions: &[Motion], share: f64) -> Vec<f64> {
    let own = |motion: &Motion| match motion.travel() > 0.0 {
        true => motion.at(share),
        false => {
            motion.goals().into_iter().next().filter(|_| share > 0.5).unwrap_or_else(|| motion.robot.start.clone())
        }
    };
    motions.iter().flat_map(own).collect()
}

/// How far across and down a slice `q` lies, from 0 to 1.
pub(super) fn place(tree: &Octree, q: &[f64], y_down: bool) -> [f64; 2] {
    let share = |k: usize| {
        tree.axes.get(k).map_or(0.5, |axis| (axis.unwrapped(axis.low + axis.span / 2.0, q[k]) - axis.low) / axis.span)
    };
    [share(0), if y_down { share(1) } else { 1.0 - share(1) }]
}

/// Path data through `pixels`, broken where an angle wraps.
fn trace(pixels: impl Iterator<Item = [f64; 2]>) -> String {
    let mut data = String::new();
    let mut before = [f64::MAX; 2];
    for [x, y] in pixels {
        let jumps = (x - before[0]).abs().max((y - before[1]).abs()) > SIDE as f64 / 2.0;
        data += &format!("{}{x:.1} {y:.1}", if jumps { 'M' } else { 'L' });
        before = [x, y];
    }
    data
}

/// The slice through `q` as a PNG. Empty and full cells have outlines.
pub(super) fn bitmap(tree: &Octree, q: &[f64], y_down: bool) -> Result<Vec<u8>> {
    let mut q = q.to_vec();
    let leaves = Vec::from_iter((0..SIDE * SIDE).map(|index| {
        let row = if y_down { index / SIDE } else { SIDE - 1 - index / SIDE };
        for ((value, axis), pixel) in q.iter_mut().zip(&tree.axes).zip([index % SIDE, row]) {
            *value = axis.low + axis.span * (pixel as f64 + 0.5) / SIDE as f64;
        }
        tree.leaf_at(&q)
    }));
    let colour = |index: usize| -> Colour {
        let differs = |back: usize| leaves[index.saturating_sub(back)].node != leaves[index].node;
        let outline = f64::from(differs(1) || differs(SIDE));
        match tree.class(&leaves[index]) {
            Class::Empty => FLOOR.towards(CONTOUR, 0.5 * outline),
            Class::Full => OBSTACLE.towards(CONTOUR, 0.3 * outline),
            Class::Promising | Class::Mixed => MIXED,
        }
    };
    png(&Vec::from_iter((0..SIDE * SIDE).flat_map(|index| colour(index).0)), [SIDE; 2], ExtendedColorType::Rgb8)
}
