//! Fields and a plan on generated maps or the user's own, by size and backend.

mod audit;
mod families;
mod report;

use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::ProgressBar;

use self::audit::Audit;
use self::families::{Family, SHORTEST_SIDE};
use self::report::{Report, Row};
use super::{Delivery, name_of};
use crate::base::budget::Deadline;
use crate::cli::adapter::Adapter;
use crate::compute::grid::{Seed, UNREACHED};
use crate::compute::{Cpu, GridKernels};
use crate::geometry::{Cell, Dims, Form, Map, Transform};
use crate::model::{Goal, RobotModel, World};
use crate::{Backend, Error, Field, FieldKind, FieldOptions, Hardware, Metric, Options, Planner, Result, Scene};

/// Work is repeated up to this often, until this much time is spent, and its median counts.
const REPEATS: usize = 5;
const PATIENCE: Duration = Duration::from_millis(400);

/// A software adapter that nobody asked for runs no more cells than this.
const SOFTWARE_CELLS: usize = 1 << 20;

/// A disc of this share of a cell passes wherever a wave does.
const RADIUS: f64 = 0.4;

#[derive(Args)]
#[command(next_help_heading = "Bitmaps")]
pub(super) struct BitmapFlags {
    /// The maps to generate, when no PATH is given
    #[arg(
        long,
        value_name = "NAME,...",
        value_delimiter = ',',
        ignore_case = true,
        default_value = "open,clutter,rooms,maze",
        conflicts_with = "paths"
    )]
    family: Vec<Family>,
    /// Their sizes in cells: N for a square, XxY or XxYxZ, with no side under 64
    #[arg(long, value_name = "SIZE,...", value_delimiter = ',', default_value = "1024,2048,4096,256x256x256", value_parser = size, conflicts_with = "paths")]
    size: Vec<Dims>,
    /// What to time on each generated map, or on each PATH that is a map
    #[arg(
        long,
        value_name = "NAME,...",
        value_delimiter = ',',
        ignore_case = true,
        default_value = "distance,voronoi,wavefront,plan"
    )]
    work: Vec<Work>,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Work {
    /// The exact Euclidean distance field
    Distance,
    /// The nearest obstacle of each cell
    Voronoi,
    /// The octile wave from one corner
    Wavefront,
    /// A disc from the other corner to it, with smoothing and proof
    Plan,
}

fn size(text: &str) -> Result<Dims, String> {
    let sides: Option<Vec<usize>> = text.split(['x', 'X', '×']).map(|side| side.trim().parse().ok()).collect();
    match sides.filter(|sides| sides.iter().all(|&side| side >= SHORTEST_SIDE)).as_deref() {
        Some(&[side]) => Ok(Dims::planar(side, side)),
        Some(&[x, y]) => Ok(Dims::planar(x, y)),
        Some(&[x, y, z]) => Ok(Dims::spatial(x, y, z)),
        _ => Err(format!("give a size like 4096, 4096x1024 or 256x256x256, with no side under {SHORTEST_SIDE}")),
    }
}

/// A map with a disc that has a way to its goal.
struct Ground {
    name: String,
    scene: Scene,
    goal: Cell,
}

impl Ground {
    fn new(name: String, mut scene: Scene, map: &Map, ends: [Cell; 2]) -> Self {
        let grid = map.grid;
        let spatial = map.grid.dims.spatial;
        let [start, goal] = ends.map(|cell| grid.centre(cell).as_slice()[..grid.dims.axes()].to_vec());
        let disc =
            RobotModel::mobile("robot", vec![Form::Ball { radius: RADIUS * grid.cell }.into()], spatial, 1.0, None);
        scene.robots = vec![RobotModel { start, goal: Goal::at(&goal), ..disc }];
        Self { name, scene, goal: ends[1] }
    }

    fn generated(family: Family, dims: Dims, seed: u64) -> Self {
        let (blocked, ends) = family.generate(dims, seed);
        let map = std::sync::Arc::new(Map::new(blocked, Transform::identity(), 1.0, !dims.spatial));
        let scene = Scene { world: World::of_map(map.clone()), robots: Vec::new(), warnings: Vec::new() };
        Self::new(family.name(), scene, &map, ends)
    }

    /// The goal is the cell with the most room, and the start the farthest from it.
    fn read(path: &Path) -> Result<Self> {
        let scene = Scene::load(path)?;
        let cpu = Cpu::new();
        let never = &Deadline::NEVER;
        let map = scene.world.map.clone().ok_or_else(|| Error::input("this is no map").in_file(path))?;
        let greatest =
            |values: &[u32]| (0..values.len()).max_by_key(|&at| Some(values[at]).filter(|&v| v != UNREACHED));
        let goal = greatest(cpu.distance(&map.blocked, Metric::L1, true, never)?.values()?).unwrap_or(0);
        let wave = cpu.wavefront(&map.blocked, Metric::L1, &[vec![Seed { cell: goal, cost: 0 }]], never)?;
        let ends = [greatest(wave[0].values()?).unwrap_or(0), goal].map(|index| map.grid.dims.cell(index));
        if map.blocked.get(ends[1]) {
            return Err(Error::input("the map has no free cell").in_file(path));
        }
        Ok(Self::new(name_of(&path.with_extension("")), scene, &map, ends))
    }

    fn map(&self) -> &Map {
        self.scene.world.map.as_ref().expect("a ground is made from a map")
    }

    fn options(&self, kind: FieldKind, time_limit: Duration) -> FieldOptions {
        let grid = self.map().grid;
        let origin = self.scene.world.origin;
        let goal = (grid.centre(self.goal) + origin).as_slice()[..grid.dims.axes()].to_vec();
        FieldOptions {
            kind,
            metric: None,
            goals: Vec::from_iter((kind == FieldKind::Wavefront).then_some(goal)),
            time_limit,
        }
    }

    /// Times `work` from nothing, and verifies the first answer.
    fn measure(&self, work: Work, planner: &mut Planner, options: &Options) -> Result<Row> {
        let mut rows = Vec::<Row>::new();
        let mut spent = Duration::ZERO;
        while rows.len() < REPEATS && spent < PATIENCE && rows.iter().all(|row| row.reason.is_none()) {
            planner.start_afresh()?;
            let mut row = Row::new(&self.name, self.map().grid.dims, work);
            let began = Instant::now();
            let kind = match work {
                Work::Distance => FieldKind::Distance,
                Work::Voronoi => FieldKind::Voronoi,
                Work::Wavefront | Work::Plan => FieldKind::Wavefront,
            };
            if work == Work::Plan {
                let plan = planner.plan(&self.scene, options)?;
                spent += began.elapsed();
                row.record(plan.timing_ms, plan.stats, planner.start_afresh()?);
                let checked = (plan.reason.is_none() && rows.is_empty()).then(|| crate::check(&self.scene, &plan));
                let fault = checked.transpose()?.and_then(|verdict| verdict.fault);
                row.reason = plan.reason.or(fault.map(|fault| format!("the check failed: {fault}")));
            } else {
                let field = planner.field(&self.scene, &self.options(kind, options.time_limit))?;
                spent += began.elapsed();
                row.record(field.timing_ms(), field.stats(), planner.start_afresh()?);
                row.reason = if rows.is_empty() { self.fault_of(field)? } else { None };
            }
            rows.push(row);
        }
        let reason = rows.last_mut().and_then(|row| row.reason.take());
        rows.sort_by(|a, b| a.ms.unwrap_or(0.0).total_cmp(&b.ms.unwrap_or(0.0)));
        Ok(Row { verified: reason.is_none(), reason, ..rows.swap_remove((rows.len() - 1) / 2) })
    }

    /// Beside the audit, every cell of a GPU's field must be what the CPU gives.
    fn fault_of(&self, field: Field) -> Result<Option<String>> {
        let fault = Audit { blocked: &self.map().blocked, field: &field, goal: self.goal }.fault();
        if fault.is_some() || field.backend() == "cpu" {
            return Ok(fault);
        }
        // One field at a time, since they may be huge.
        let digest = |field: Field| {
            let mut hasher = rustc_hash::FxHasher::default();
            bytemuck::cast_slice::<f32, u32>(field.values()).hash(&mut hasher);
            hasher.finish()
        };
        let options = self.options(field.kind, Duration::MAX);
        let found = digest(field);
        let twin =
            Planner::new(&Hardware { backend: Backend::Cpu, ..Hardware::default() })?.field(&self.scene, &options)?;
        Ok((found != digest(twin)).then(|| "the field differs from the CPU's".into()))
    }
}

/// A backend under test, and the most cells that it is given.
struct Runner {
    planner: Planner,
    adapter: Adapter,
    most_cells: usize,
}

/// What the flags name, or for `auto` the CPU and the preferred adapter.
fn runners(hardware: &Hardware) -> Result<Vec<Runner>> {
    let is_auto = hardware.backend == Backend::Auto && hardware.adapter.is_none();
    let mut wanted = vec![hardware.clone()];
    if is_auto {
        let backends = [Backend::Cpu].into_iter().chain(crate::devices().first().map(|_| Backend::Gpu));
        wanted = backends.map(|backend| Hardware { backend, ..hardware.clone() }).collect();
    }
    let runner = |hardware: Hardware| {
        let planner = Planner::new(&hardware)?;
        let (backend, name) = planner.backend();
        let adapter = Adapter::new(backend, name);
        Ok(Runner {
            most_cells: if is_auto && adapter.software { SOFTWARE_CELLS } else { usize::MAX },
            planner,
            adapter,
        })
    };
    wanted.into_iter().map(runner).collect()
}

impl BitmapFlags {
    /// Runs the maps in `paths`, or generated ones if there are none.
    pub fn run(&self, paths: &[PathBuf], hardware: &Hardware, options: &Options) -> Result<Delivery> {
        let mut runners = runners(hardware)?;
        let mut grounds: Vec<Box<dyn Fn() -> Result<Ground>>> = Vec::new();
        grounds.extend(paths.iter().map(|path| Box::new(|| Ground::read(path)) as Box<_>));
        for (&family, &dims) in self.family.iter().flat_map(|family| self.size.iter().map(move |dims| (family, dims))) {
            if paths.is_empty() {
                dims.ensure_fits(if runners.iter().all(|runner| runner.adapter.backend == "cpu") { 6.0 } else { 9.0 })?;
                grounds.push(Box::new(move || Ok(Ground::generated(family, dims, options.seed))));
            }
        }
        let progress = ProgressBar::new((grounds.len() * self.work.len()) as u64);
        let mut rows = Vec::new();
        for ground in grounds {
            let ground = ground()?;
            let dims = ground.map().grid.dims;
            for &work in self.work.iter().inspect(|_| progress.inc(1)) {
                for runner in runners.iter_mut().filter(|runner| dims.cells() <= runner.most_cells) {
                    let row = match ground.measure(work, &mut runner.planner, options) {
                        Err(error @ (Error::TimedOut | Error::TooLarge(_) | Error::Device(_))) => {
                            Row { reason: Some(error.to_string()), ..Row::new(&ground.name, dims, work) }
                        }
                        row => row?,
                    };
                    rows.push(Row {
                        backend: runner.adapter.backend.clone(),
                        adapter: runner.adapter.name.clone(),
                        ..row
                    });
                }
            }
        }
        progress.finish_and_clear();
        Ok(Report::new(runners.into_iter().map(|runner| runner.adapter).collect(), rows).delivery())
    }
}
