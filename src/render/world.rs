//! Draws the bounds, the map and the obstacles, and chooses what part of the plane to show.

use super::backdrop;
use super::canvas::{Canvas, paint, pen, rectangle};
use super::colour::{FLOOR, INK, OBSTACLE};
use crate::geometry::{Grid, Map, Transform, Vec3, apply};
use crate::model::{Bounds, World};
use crate::{Result, Scene};

/// A map is downsampled by 2 until it has at most this many cells along a side. A coarse cell is blocked if any of its
/// cells is, so thin walls stay visible.
pub(super) const MAX_CELLS: usize = 2048;
/// Cells that are at least this many pixels wide are drawn with sharp edges, and smaller ones are smoothed.
pub(super) const MIN_CRISP_PIXELS: f64 = 1.5;

/// The box to show: the world, and those `points` of the robots that are not far outside it.
pub(super) fn view(world: &World, points: impl Iterator<Item = Vec3>) -> [Vec3; 2] {
    let points = points.filter(|point| point.iter().all(|value| value.is_finite()));
    let Some(bounds) = &world.bounds else {
        let obstacles = world.obstacles.iter().flat_map(|obstacle| obstacle.solid.corners());
        let [low, high] = enclose(points.chain(obstacles)).unwrap_or_default();
        let border = Vec3::repeat(if low == high { 1.0 } else { 0.05 * (high - low).max() });
        return [low - border, high + border];
    };
    let [low, high] = bounds.corners();
    let near = points.filter(|point| (point - (low + high) / 2.0).amax() < 1.5 * (high - low).max());
    let shown = world.map.as_deref().and_then(open_part).unwrap_or_else(|| corners(bounds));
    enclose(near.chain(shown)).unwrap_or([low, high])
}

pub(super) fn enclose(points: impl Iterator<Item = Vec3>) -> Option<[Vec3; 2]> {
    points.map(|point| [point; 2]).reduce(|[low, high], [point, _]| [low.inf(&point), high.sup(&point)])
}

fn corners(bounds: &Bounds) -> [Vec3; 4] {
    rectangle(&Vec3::zeros(), &bounds.size).map(|corner| apply(&bounds.pose, &corner))
}

/// The corners of a box around the free cells, if that is much smaller than the map, as it often is after mapping.
fn open_part(map: &Map) -> Option<[Vec3; 4]> {
    let [width, height, _] = map.grid.dims.size;
    let free_span = |y: usize| {
        let words = map.blocked.row(y, 0).iter().zip((0..width).step_by(64));
        let free = words.map(|(word, x)| (!word & (u64::MAX >> (x + 64).saturating_sub(width)), x));
        let spans = free.filter(|(bits, _)| *bits != 0);
        let ends = spans.map(|(bits, x)| [x + bits.trailing_zeros() as usize, x + 64 - bits.leading_zeros() as usize]);
        let [first, end] = ends.reduce(|first, last| [first[0], last[1]])?;
        Some([Vec3::new(first as f64, y as f64, 0.0), Vec3::new(end as f64, y as f64 + 1.0, 0.0)])
    };
    let [low, high] = enclose((0..height).filter_map(free_span).flatten())?;
    let size = high - low;
    (size.x * size.y < 0.5 * (width * height) as f64).then(|| rectangle(&low, &high).map(|at| map.grid.to_world(&at)))
}

pub(super) fn draw(canvas: &mut Canvas, scene: &Scene) -> Result<()> {
    let Some(bounds) = &scene.world.bounds else { return obstacles(canvas, &scene.world) };
    let outline = canvas.line(corners(bounds)) + "Z";
    canvas.path(&outline, &format!("fill=\"{FLOOR}\""));
    canvas.clipped(&outline, |canvas| {
        backdrop::draw(canvas, scene, bounds)?;
        obstacles(canvas, &scene.world)
    })?;
    canvas.path(&outline, &pen(INK, 1.5));
    Ok(())
}

fn obstacles(canvas: &mut Canvas, world: &World) -> Result<()> {
    if let Some(map) = &world.map {
        let mut grids = std::iter::successors(Some(map.grid), |grid| Some(Grid::halved(grid))).enumerate();
        let fits = |grid: &Grid| grid.dims.size.iter().all(|&count| count <= MAX_CELLS);
        let (level, grid) = grids.find(|(_, grid)| fits(grid)).expect("halving ends at one cell");
        let blocked = map.level(level);
        let crisp = grid.cell * canvas.scale >= MIN_CRISP_PIXELS;
        let colour_of = |x, y| OBSTACLE.with_alpha(if blocked.get([x, y, 0]) { 255 } else { 0 });
        canvas.group("id=\"map\"", |canvas| canvas.cells(&grid, crisp, colour_of))?;
    }
    // The stroke keeps walls that are thinner than a pixel in sight.
    canvas.group(&format!("id=\"obstacles\" {}", paint(OBSTACLE, OBSTACLE, 1.0)), |canvas| {
        for obstacle in &world.obstacles {
            canvas.group("class=\"obstacle\"", |canvas| {
                canvas.title(&obstacle.name);
                for shape in &obstacle.solid.shapes {
                    canvas.path(&canvas.outline(shape, &Transform::identity()), "");
                }
            });
        }
    });
    Ok(())
}
