//! One benchmark map: times a workload on it, and verifies the result.

use std::hash::{Hash, Hasher};
use std::path::Path;
use std::time::{Duration, Instant};

use ordered_float::OrderedFloat;

use super::audit::Audit;
use super::families::Family;
use super::summary::{Row, Work};
use crate::base::budget::Deadline;
use crate::compute::grid::{Seed, UNREACHED};
use crate::compute::{Cpu, GridKernels};
use crate::geometry::{Cell, Dims, Form, Map, Transform};
use crate::model::{Goal, RobotModel, World};
use crate::study::report::{keyword, stem_of};
use crate::{Backend, Error, Field, FieldKind, FieldOptions, Hardware, Metric, Options, Planner, Result, Scene};

/// A workload is repeated until either limit is reached, and the median time is reported.
const MAX_REPEATS: usize = 5;
const TIME_FOR_REPEATS: Duration = Duration::from_millis(400);

/// The disc robot's radius. It is under half a cell, so the disc fits through every gap that the wavefront passes.
const ROBOT_RADIUS_CELLS: f64 = 0.4;

/// A map with a disc robot whose goal is reachable.
pub(in crate::study) struct Case {
    pub name: String,
    pub scene: Scene,
    goal: Cell,
}

impl Case {
    fn new(name: String, mut scene: Scene, map: &Map, ends: [Cell; 2]) -> Self {
        let grid = map.grid;
        let spatial = map.grid.dims.spatial;
        let [start, goal] = ends.map(|cell| grid.centre(cell).as_slice()[..grid.dims.axes()].to_vec());
        let disc = RobotModel::mobile(
            "robot",
            vec![Form::Ball { radius: ROBOT_RADIUS_CELLS * grid.cell }.into()],
            spatial,
            1.0,
            None,
        );
        scene.robots = vec![RobotModel { start, goal: Goal::at(&goal), ..disc }];
        Self { name, scene, goal: ends[1] }
    }

    pub fn generated(family: Family, dims: Dims, seed: u64) -> Self {
        let (blocked, ends) = family.generate(dims, seed);
        let map = std::sync::Arc::new(Map::new(blocked, Transform::identity(), 1.0, !dims.spatial));
        let scene = Scene { world: World::of_map(map.clone()), robots: Vec::new(), warnings: Vec::new() };
        Self::new(keyword(family), scene, &map, ends)
    }

    /// Loads a map. The goal is the cell with the greatest clearance, and the start is the reachable cell farthest from
    /// it.
    pub fn read(path: &Path) -> Result<Self> {
        let scene = Scene::load(path)?;
        let cpu = Cpu::new();
        let never = &Deadline::NEVER;
        let map = scene.world.map.clone().ok_or_else(|| Error::input("this is no map").in_file(path))?;
        let argmax = |values: &[u32]| (0..values.len()).max_by_key(|&at| Some(values[at]).filter(|&v| v != UNREACHED));
        let goal = argmax(cpu.distance(&map.blocked, Metric::L1, true, never)?.values()?).unwrap_or(0);
        let wave = cpu.wavefront(&map.blocked, Metric::L1, &[vec![Seed { cell: goal, cost: 0 }]], never)?;
        let ends = [argmax(wave[0].values()?).unwrap_or(0), goal].map(|index| map.grid.dims.cell(index));
        if map.blocked.get(ends[1]) {
            return Err(Error::input("the map has no free cell").in_file(path));
        }
        Ok(Self::new(stem_of(path), scene, &map, ends))
    }

    pub fn map(&self) -> &Map {
        self.scene.world.map.as_ref().expect("a case is made from a map")
    }

    pub fn options(&self, kind: FieldKind, time_limit: Duration) -> FieldOptions {
        let grid = self.map().grid;
        let origin = self.scene.world.origin;
        let goal = (grid.centre(self.goal) + origin).as_slice()[..grid.dims.axes()].to_vec();
        FieldOptions {
            kind,
            metric: None,
            goals: Vec::from_iter((kind == FieldKind::Wavefront).then_some(goal)),
            radius: None,
            time_limit,
        }
    }

    /// Times `work` with no cached fields, and verifies the first repetition's result.
    pub(super) fn measure(&self, work: Work, planner: &mut Planner, options: &Options) -> Result<Row> {
        let mut rows = Vec::<Row>::new();
        let mut spent = Duration::ZERO;
        while rows.len() < MAX_REPEATS && spent < TIME_FOR_REPEATS && rows.iter().all(|row| row.reason.is_none()) {
            planner.start_afresh()?;
            let mut row = Row::new(&self.name, self.map().grid.dims, work);
            let began = Instant::now();
            if work == Work::Plan {
                let plan = planner.plan(&self.scene, options)?;
                spent += began.elapsed();
                row.record(plan.timing_ms, plan.stats, planner.start_afresh()?);
                let checked = (plan.reason.is_none() && rows.is_empty()).then(|| crate::check(&self.scene, &plan));
                let fault = checked.transpose()?.and_then(|verdict| verdict.fault);
                row.reason = plan.reason.or(fault.map(|fault| format!("the check failed: {fault}")));
            } else {
                let kind = row.work.parse()?;
                let field = planner.field(&self.scene, &self.options(kind, options.time_limit))?;
                spent += began.elapsed();
                row.record(field.timing_ms(), field.stats(), planner.start_afresh()?);
                row.reason = if rows.is_empty() { self.field_error(field)? } else { None };
            }
            rows.push(row);
        }
        let reason = rows.last_mut().and_then(|row| row.reason.take());
        rows.sort_by_cached_key(|row| OrderedFloat(row.ms.unwrap_or(0.0)));
        Ok(Row { verified: reason.is_none(), reason, ..rows.swap_remove((rows.len() - 1) / 2) })
    }

    /// Audits `field`. A field from the GPU must also equal the CPU's in every cell.
    fn field_error(&self, field: Field) -> Result<Option<String>> {
        let fault = Audit { blocked: &self.map().blocked, field: &field, goal: self.goal }.first_error();
        if fault.is_some() || field.backend == Backend::Cpu {
            return Ok(fault);
        }
        // Compare hashes, so that only one of the two fields, which may be huge, is in memory at a time.
        let digest = |field: Field| {
            let mut hasher = rustc_hash::FxHasher::default();
            bytemuck::cast_slice::<f32, u32>(field.values()).hash(&mut hasher);
            hasher.finish()
        };
        let options = self.options(field.kind, Duration::MAX);
        let found = digest(field);
        let cpu_field =
            Planner::new(&Hardware { backend: Backend::Cpu, ..Hardware::default() })?.field(&self.scene, &options)?;
        Ok((found != digest(cpu_field)).then(|| "the field differs from the CPU's".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_passes_on_its_own_map_and_fails_if_one_cell_differs() {
        let case = Case::generated(Family::Rooms, Dims::planar(70, 64), 0);
        let mut other = case.map().blocked.clone();
        other.set([10, 12, 0], true);
        for kind in [FieldKind::Distance, FieldKind::Voronoi, FieldKind::Wavefront] {
            let mut planner = Planner::new(&Hardware::default()).unwrap();
            let field = &planner.field(&case.scene, &case.options(kind, Duration::MAX)).unwrap();
            let fault = |blocked| Audit { blocked, field, goal: case.goal }.first_error();
            assert_eq!(fault(&case.map().blocked), None);
            assert!(fault(&other).is_some(), "{kind}");
        }
    }
}
