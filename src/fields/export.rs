//! Fields for users: a kernel's integers as lengths in metres, in the order of the map's file.

use std::ops::Deref;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pollster::block_on;

use super::obstacle_numbers::ObstacleNumbers;
use super::{Ball, FieldCache, Fields, Purpose, Weighting};
use crate::base::budget::Deadline;
use crate::base::declared::{Range, options};
use crate::base::threads;
use crate::compute::grid::{Cells, CostMap, Seed, UNREACHED};
use crate::compute::{Kernels, grid};
use crate::geometry::{Bitmap, Cell, Grid, Region, Vec3};
use crate::model::World;
use crate::{Error, FieldKind, Metric, Result, Scene, Stats, Timing};

options! {
    /// Which field to build.
    FieldOptions {
        /// What each cell holds.
        kind: FieldKind = FieldKind::Distance;
        /// How distance is measured. By default `octile` for a wavefront, and otherwise `euclidean`.
        metric: Option<Metric> = None;
        /// The points that a wavefront, or the skeleton's potential, leads to: whichever is nearest.
        goals: Vec<Vec<f64>> = Vec::new(), named("goal"), value_name("X,Y");
        /// The radius of the disc or the sphere that a wavefront is for. Cells on which that does not fit, with the
        /// world's margin, are blocked. By default the wave is for a point, and has no margin.
        radius: Option<f64> = None, value_name("METRES"), range(Range::AtLeast(0.0));
        /// Gives up after this long. The limit covers every phase but setup.
        time_limit: Duration = Duration::from_secs(10), value_name("SECONDS");
    }
}

/// One number for each cell of a world's grid.
#[derive(Debug)]
#[non_exhaustive]
pub struct Field {
    pub(crate) grid: Grid,
    /// The origin of the model's frame, in the user's coordinates.
    origin: Vec3,
    /// Whether the first row is the grid's last.
    flipped: bool,
    pub(crate) kind: FieldKind,
    pub(crate) shape: Vec<usize>,
    pub(crate) values: Floats,
    pub(crate) timing_ms: Timing,
    stats: Stats,
    pub(crate) backend: crate::Backend,
    adapter: String,
}

/// `f32` values, stored in place in the memory of the integer field that they were converted from.
#[derive(Debug)]
pub(crate) struct Floats(Cells);

impl Deref for Floats {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        bytemuck::cast_slice(&self.0)
    }
}

impl Field {
    /// The counts of rows and columns; in space, of layers, rows and columns.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The cells row by row, as the map's file stores them: from the top, in the plane.
    ///
    /// Lengths are in the world's units, and infinite where no wave arrives. A Voronoi field numbers
    /// the connected obstacles from 1 by their first cell in this order, and the border 0.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// The centre of the cell that `values()[index]` belongs to, if there is one, in the coordinates of starts and
    /// goals.
    pub fn position(&self, index: usize) -> Option<Vec<f64>> {
        let dims = self.grid.dims;
        let centre = (index < dims.cells()).then(|| self.grid.centre(self.stored(dims.cell(index))) + self.origin)?;
        Some(centre.as_slice()[..dims.axes()].to_vec())
    }

    /// The value of the cell that holds `point`, unless that is outside the grid or has the wrong count of numbers.
    pub fn value_at(&self, point: &[f64]) -> Option<f32> {
        let place = Vec3::from_fn(|axis, _| point.get(axis).copied().unwrap_or(0.0)) - self.origin;
        self.grid.cell_at(&place).filter(|_| point.len() == self.grid.dims.axes()).map(|cell| self.value_of(cell))
    }

    pub(crate) fn value_of(&self, cell: Cell) -> f32 {
        self.values[self.grid.dims.index(self.stored(cell))]
    }

    /// Converts between a cell of the grid and its position in `values`. The conversion is its own inverse.
    fn stored(&self, [x, y, z]: Cell) -> Cell {
        [x, if self.flipped { self.grid.dims.size[1] - 1 - y } else { y }, z]
    }

    /// Time by phase. `fields` is the kernels' alone, and `plan` adds fetching and converting the values.
    pub fn timing_ms(&self) -> Timing {
        self.timing_ms
    }

    /// The work that the backend did.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// Where the kernels ran: `cpu` or `gpu`.
    pub fn backend(&self) -> &str {
        self.backend.name()
    }

    /// The adapter's name, or the CPU's vector instructions.
    pub fn adapter(&self) -> &str {
        &self.adapter
    }
}

/// What the kernels gave.
enum Raw {
    /// Cost fields, whose minimum at each cell is the result.
    Costs(Vec<grid::GridField>),
    Squares(grid::GridField),
    Sites(grid::GridField),
    Mask(Bitmap),
}

pub(crate) fn build(kernels: &dyn Kernels, scene: &Scene, options: &FieldOptions) -> Result<Field> {
    let started = Instant::now();
    let setup = kernels.setup().total();
    let stats = kernels.stats();
    let compiling = || kernels.setup().total() - setup;
    let elapsed_ms = || started.elapsed().saturating_sub(compiling()).as_secs_f64() * 1e3;
    let deadline = &Deadline::after(options.time_limit).leaving_out(kernels.setup());
    let world = &scene.world;
    let kind = options.kind;
    let metric = options.checked_metric()?;
    let bounds = world.bounds.as_ref().ok_or_else(|| Error::input("a field needs [world] `bounds` or a `map`"))?;
    let grid = world.grid(bounds);
    grid.dims.ensure_fits(if kernels.is_device() { 8.5 } else { 4.5 })?;
    let blocked = match options.radius {
        None => super::occupancy(kernels, world, &grid, deadline)?,
        Some(radius) => {
            let fields = Fields { kernels, world, cache: &FieldCache::default(), deadline };
            let inflated = fields.inflated(Purpose::Path, grid, Ball { radius, ..Ball::default() })?;
            std::borrow::Cow::Owned(super::matrix::with_margin(fields, &inflated)?)
        }
    };
    let goals: Vec<Cell> =
        options.goals.iter().map(|goal| goal_cell(world, &grid, &blocked, goal)).collect::<Result<_>>()?;

    let raw = match kind {
        FieldKind::Distance if metric == Metric::L1 => {
            Raw::Costs(vec![kernels.distance(&blocked, metric, true, deadline)?])
        }
        FieldKind::Distance => Raw::Squares(kernels.distance(&blocked, metric, true, deadline)?),
        FieldKind::Voronoi => Raw::Sites(kernels.voronoi(&blocked, deadline)?),
        FieldKind::Wavefront => {
            let weighting = Weighting { clearance: 0.0, cost_weight: world.cost_weight_for(true) };
            let weights = weighting
                .weights((&grid, Region::whole(grid.dims)), 0.0, &blocked, world.map.as_deref(), deadline)?
                .map(Arc::new);
            let map = CostMap { blocked: &blocked, weights: weights.as_ref() };
            let seeds = goals.iter().map(|&goal| Seed { cell: grid.dims.index(goal), cost: 0 }).collect();
            Raw::Costs(block_on(kernels.weighted_wavefront(map, metric, &[seeds], deadline))?)
        }
        FieldKind::Skeleton if goals.is_empty() => Raw::Mask(kernels.skeleton(&blocked, deadline)?),
        FieldKind::Skeleton => {
            Raw::Costs(super::skeleton_potential(kernels, &blocked, &goals, f64::INFINITY, deadline)?)
        }
    };
    let fields = elapsed_ms();

    let flipped = !world.spatial && !world.y_down();
    let mut values = raw.into_floats(&grid, &blocked, flipped, deadline)?;
    if flipped {
        let mut rows = values.chunks_mut(grid.dims.size[0]);
        while let (Some(low), Some(high)) = (rows.next(), rows.next_back()) {
            low.swap_with_slice(high);
        }
    }
    Ok(Field {
        grid,
        origin: world.origin,
        flipped,
        kind,
        shape: grid.dims.size[..grid.dims.axes()].iter().rev().copied().collect(),
        values: Floats(values),
        timing_ms: Timing { setup: compiling().as_secs_f64() * 1e3, fields, plan: elapsed_ms(), ..Timing::default() },
        stats: kernels.stats().since(stats),
        backend: kernels.backend(),
        adapter: kernels.adapter().to_owned(),
    })
}

impl FieldOptions {
    /// The metric, once the options are known to suit the kind.
    fn checked_metric(&self) -> Result<Metric> {
        let kind = self.kind;
        let default = if kind == FieldKind::Wavefront { Metric::Octile } else { Metric::Euclidean };
        let metric = self.metric.unwrap_or(default);
        crate::base::declared::validate(self, None)?;
        match kind {
            _ if self.radius.is_some() && kind != FieldKind::Wavefront => {
                Err(Error::input(format!("a {kind} field takes no radius; a wavefront does")))
            }
            FieldKind::Wavefront if self.goals.is_empty() => Err(Error::input("a wavefront needs a goal")),
            FieldKind::Distance | FieldKind::Voronoi if !self.goals.is_empty() => {
                Err(Error::input(format!("a {kind} field takes no goal; a wavefront or a skeleton does")))
            }
            FieldKind::Voronoi | FieldKind::Skeleton if metric != default => {
                Err(Error::Unsupported(format!("a {kind} field's metric is euclidean, not {metric}")))
            }
            _ => Ok(metric),
        }
    }
}

fn goal_cell(world: &World, grid: &Grid, blocked: &Bitmap, goal: &[f64]) -> Result<Cell> {
    let cell = super::matrix::cell_at(world, grid, "the goal", goal)?;
    if blocked.get(cell) { Err(Error::input(format!("the goal {goal:?} lies in a blocked cell"))) } else { Ok(cell) }
}

impl Raw {
    /// The bits of each cell's `f32`, in the grid's order.
    fn into_floats(self, grid: &Grid, blocked: &Bitmap, flipped: bool, deadline: &Deadline) -> Result<Cells> {
        let dims = grid.dims;
        match self {
            Self::Costs(mut fields) => {
                let first = fields.swap_remove(0);
                let unit = grid.cell / f64::from(first.steps()[0]);
                let mut least = first.into_values(deadline)?;
                for field in fields {
                    least.iter_mut().zip(&*field.into_values(deadline)?).for_each(|(a, &b)| *a = b.min(*a));
                }
                let length = |cost| if cost == UNREACHED { f64::INFINITY } else { f64::from(cost) * unit };
                convert(least, length, deadline)
            }
            Self::Squares(field) => {
                convert(field.into_values(deadline)?, |square| f64::from(square).sqrt() * grid.cell, deadline)
            }
            Self::Sites(field) => {
                let sites = field.into_values(deadline)?;
                let numbers = ObstacleNumbers::new(blocked, flipped, deadline)?;
                convert(sites, |site| f64::from(numbers.of(site)), deadline)
            }
            Self::Mask(mask) => {
                let mut values = Cells::zeroed(dims.cells())?;
                for (row, words) in values.chunks_mut(dims.size[0]).zip(mask.words().chunks(mask.stride())) {
                    grid::set_bits(words).for_each(|x| row[x] = 1f32.to_bits());
                }
                Ok(values)
            }
        }
    }
}

fn convert(mut values: Cells, to_float: impl Fn(u32) -> f64 + Sync, deadline: &Deadline) -> Result<Cells> {
    threads::try_each(values.chunks_mut(1 << 18), |chunk| {
        chunk.iter_mut().for_each(|value| *value = (to_float(*value) as f32).to_bits());
        deadline.check()
    })?;
    Ok(values)
}
