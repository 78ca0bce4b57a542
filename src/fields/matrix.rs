//! The costs between many places on one grid, by a wave from each.

use serde::Serialize;

use super::{Ball, Fields, Inflated, Purpose, Weighting};
use crate::base::budget::ensure_fits;
use crate::base::declared::{Range, options};
use crate::compute::grid::{CostMap, Seed, Tables, UNREACHED, wave};
use crate::compute::{Cpu, GridKernels};
use crate::geometry::{Bitmap, Cell, Grid, Vec3};
use crate::model::World;
use crate::{CancelToken, Error, Metric, Result, Scene, Stats};

/// No grid with a border of this width fits in memory.
const MAX_BORDER_CELLS: f64 = 5e5;

options! {
    /// What [`Planner::cost_matrix`](crate::Planner::cost_matrix) measures.
    MatrixOptions {
        /// The steps that a path takes: `l1` or `octile`.
        metric: Metric = Metric::Octile;
        /// The radius of a disc or a sphere that takes the place of the scene's robot.
        radius: Option<f64> = None, value_name("METRES"), range(Range::AtLeast(0.0));
        /// Lets another thread end the work, with [`Error::Cancelled`].
        cancel: Option<CancelToken> = None;
    }
}

/// The cost of the cheapest grid path between each two of some places. It is a length in the world's units, plus what
/// the map's cells cost.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CostMatrix {
    /// Entry `[i][j]` is the cost from place `i` to place `j`. It is infinite where there is no path.
    pub costs: Vec<Vec<f64>>,
    /// The numbers of the places, from 0, on whose cells the robot does not fit. No path leads to them.
    pub blocked: Vec<usize>,
    /// `cpu` or `gpu`.
    pub backend: String,
    /// The name of the adapter.
    pub adapter: String,
    /// The time that it took, without setup.
    pub ms: f64,
    /// The time for compiling shaders.
    pub setup_ms: f64,
    /// The backend's work.
    pub stats: Stats,
}

pub(crate) fn build(fields: Fields, scene: &Scene, points: &[&[f64]], options: &MatrixOptions) -> Result<CostMatrix> {
    crate::base::declared::validate(options, None)?;
    let Fields { kernels, world, deadline, .. } = fields;
    let elapsed = kernels.setup().timer_without_setup();
    let stats_before = kernels.stats();
    let radius = options.radius.map_or_else(|| radius_of_robot(scene), Ok)?;
    let grid =
        world.grid(world.bounds.as_ref().ok_or_else(|| Error::input("a matrix needs [world] `bounds` or a `map`"))?);
    grid.dims.ensure_fits(if kernels.is_device() { 8.5 } else { 4.5 })?;
    let count = points.len();
    ensure_fits(&format!("a matrix of {count} places"), 12.0 * (count as f64).powi(2))?;
    let cell_of = |(number, point): (usize, &&[f64])| cell_at(world, &grid, &format!("place {} at", number + 1), point);
    let cells = points.iter().enumerate().map(cell_of).collect::<Result<Vec<Cell>>>()?;
    let weighting = Weighting { clearance: 0.0, cost_weight: world.cost_weight_for(true) };
    let inflated = fields.inflated(Purpose::Path, grid, Ball { radius, leeway: 0.0, weighting })?;
    let blocked = with_margin(fields, &inflated)?;
    let map = CostMap { blocked: &blocked, ..inflated.cost_map() };

    let indices = Vec::from_iter(cells.iter().map(|&cell| grid.dims.index(cell) as u32));
    let seeds = Vec::from_iter(indices.iter().map(|&cell| Seed { cell: cell as usize, cost: 0 }));
    let mut table = vec![UNREACHED; count * count];
    let mut unit = None;
    for steps in wave::costs(options.metric, map)? {
        if count == 0 || kernels.fill_tables(map, steps, &seeds, &indices, Tables::wide(&mut table), deadline)? {
            unit = Some(grid.cell / f64::from(steps[0]));
            break;
        }
    }
    let unit = unit.ok_or_else(wave::too_long)?;
    let cost = |from: usize, to: usize| match table[to * count + from] {
        _ if from == to => 0.0,
        UNREACHED => f64::INFINITY,
        cost => f64::from(cost) * unit,
    };
    Ok(CostMatrix {
        costs: (0..count).map(|from| (0..count).map(|to| cost(from, to)).collect()).collect(),
        blocked: (0..count).filter(|&place| blocked.get(cells[place])).collect(),
        backend: kernels.backend().name().into(),
        adapter: kernels.adapter().into(),
        ms: elapsed().as_secs_f64() * 1e3,
        setup_ms: 0.0,
        stats: kernels.stats().since(stats_before),
    })
}

/// The cells on which a ball does not fit, or does not keep the world's margin. It need keep none from the bounds.
pub(super) fn with_margin(fields: Fields, inflated: &Inflated) -> Result<Bitmap> {
    let Inflated { grid, ball, occupied, blocked, .. } = inflated;
    let margin = fields.world.margin;
    if margin == 0.0 {
        return Ok(blocked.clone());
    }
    // Inflation takes all outside a grid as blocked, so the grid gets a free border that is wider than the margin.
    let border = (margin / grid.cell + 2.0).min(MAX_BORDER_CELLS) as usize;
    let borders: Cell = std::array::from_fn(|axis| if axis < grid.dims.axes() { border } else { 0 });
    let mut wider = grid.dims;
    wider.size = std::array::from_fn(|axis| wider.size[axis] + 2 * borders[axis]);
    wider.ensure_fits(1.0)?;
    let inner = |cell: Cell| grid.dims.inside(std::array::from_fn(|axis| cell[axis] as i64 - borders[axis] as i64));
    let padded = Bitmap::from_fn(wider, |cell| inner(cell).is_some_and(|cell| occupied.get(cell)));
    let near = Cpu::new().inflate(&padded, (ball.radius + margin) / grid.cell, fields.deadline)?;
    Ok(Bitmap::from_fn(grid.dims, |cell| {
        blocked.get(cell) || near.get(std::array::from_fn(|axis| cell[axis] + borders[axis]))
    }))
}

/// A scene without a robot has a point.
fn radius_of_robot(scene: &Scene) -> Result<f64> {
    let mut radii = scene.robots.iter().map(|robot| robot.ball_radius());
    let first = radii.next().unwrap_or(Some(0.0));
    first.filter(|_| radii.all(|radius| radius == first)).ok_or_else(|| {
        Error::input("a matrix is for a point, a disc or a sphere of one size; give the option `radius` for this scene")
    })
}

/// The cell of a `point` in the user's coordinates. `name` goes before the point in a message.
pub(super) fn cell_at(world: &World, grid: &Grid, name: &str, point: &[f64]) -> Result<Cell> {
    let axes = grid.dims.axes();
    if point.len() != axes || !point.iter().all(|value| value.is_finite()) {
        return Err(Error::input(format!("{name} {point:?} must be {axes} finite numbers")));
    }
    let cell = grid.cell_at(&(Vec3::from_fn(|k, _| point.get(k).copied().unwrap_or(0.0)) - world.origin));
    cell.ok_or_else(|| Error::input(format!("{name} {point:?} lies outside the world")))
}
