//! What lies behind the bodies: the wavefront from the goal, as a tint with contours, and the skeleton.

use super::canvas::{Canvas, pen};
use super::colour::{CONTOUR, FLOOR, SKELETON, TINT};
use super::{colour, contours, motion};
use crate::base::budget::Deadline;
use crate::compute::grid::{Seed, UNREACHED};
use crate::compute::{Cpu, GridKernels};
use crate::fields::occupancy;
use crate::geometry::{Grid, Vec3};
use crate::model::{Bounds, World};
use crate::{Metric, Result, Scene};

/// The maximum number of cells along a side of the backdrop's fields, which are used only for drawing.
const MAX_CELLS: usize = 640;
/// The minimum spacing of contours in pixels, and their maximum number.
const CONTOUR_GAP: f64 = 28.0;
const MAX_CONTOURS: f64 = 400.0;

pub(super) fn draw(canvas: &mut Canvas, scene: &Scene, bounds: &Bounds) -> Result<()> {
    let mut grid = World { resolution: None, ..scene.world.clone() }.grid(bounds);
    while grid.dims.size.iter().any(|&count| count > MAX_CELLS) {
        grid = grid.halved();
    }
    let cpu = Cpu::new();
    let deadline = &Deadline::NEVER;
    let blocked = occupancy(&cpu, &scene.world, &grid, deadline)?;

    let goals = scene.robots.first().map(|robot| motion::destinations(robot, false)).unwrap_or_default();
    let cells = goals.iter().filter_map(|goal| grid.cell_at(goal));
    let seeds: Vec<Seed> = cells.map(|cell| Seed { cell: grid.dims.index(cell), cost: 0 }).collect();
    if !seeds.is_empty() {
        let wave = &cpu.wavefront(&blocked, Metric::Octile, &[seeds], deadline)?[0];
        let in_cells =
            |&cost: &u32| if cost == UNREACHED { f32::INFINITY } else { cost as f32 / wave.steps()[0] as f32 };
        let lengths: Vec<f32> = wave.values()?.iter().map(in_cells).collect();
        canvas.group("id=\"wavefront\"", |canvas| wavefront(canvas, &grid, &lengths))?;
    }
    let skeleton = cpu.skeleton(&blocked, deadline)?;
    // Larger cells make a wider line, which must be paler to stay in the background.
    let pixels = grid.cell * canvas.scale;
    let alpha = (200.0 / pixels).clamp(30.0, 90.0) as u8;
    let colour_of = |x, y| SKELETON.with_alpha(if skeleton.get([x, y, 0]) { alpha } else { 0 });
    canvas.group("id=\"skeleton\"", |canvas| canvas.cells(&grid, pixels > 6.0, colour_of))
}

/// Draws the wavefront's path `lengths`, which are in cells.
fn wavefront(canvas: &mut Canvas, grid: &Grid, lengths: &[f32]) -> Result<()> {
    let farthest = f64::from(lengths.iter().copied().filter(|length| length.is_finite()).fold(1.0, f32::max));
    canvas.cells(grid, false, |x, y| {
        // Cells that an obstacle only partly covers take a neighbour's tint, which leaves no halo.
        let around = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)];
        let cells = around.into_iter().filter_map(|(dx, dy)| grid.dims.inside([x as i64 + dx, y as i64 + dy, 0]));
        let length = cells.map(|cell| lengths[grid.dims.index(cell)]).find(|length| length.is_finite());
        length.map_or(FLOOR, |length| colour::ramp(&TINT, f64::from(length) / farthest)).with_alpha(255)
    })?;
    let spacing = (CONTOUR_GAP / canvas.scale / grid.cell).max(farthest / MAX_CONTOURS).max(1.0);
    let lines = contours::trace(lengths, grid.dims.size[0], spacing);
    let to_world = |&[x, y]: &[f64; 2]| grid.to_world(&Vec3::new(x, y, 0.0));
    let data: String = lines.iter().map(|line| canvas.line(without_straights(line).map(to_world))).collect();
    canvas.path(&data, &(pen(CONTOUR, 0.75) + " stroke-opacity=\"0.45\""));
    Ok(())
}

/// The ends of `line` and the points at which it bends.
fn without_straights(line: &[[f64; 2]]) -> impl Iterator<Item = &[f64; 2]> {
    let bends = |[a, b, c]: [[f64; 2]; 3]| ((b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])).abs() > 1e-4;
    let inner = line.windows(3).filter(move |w| bends([w[0], w[1], w[2]])).map(|w| &w[1]);
    line.first().into_iter().chain(inner).chain(line.last())
}
