//! The CPU versions of the motion kernels. SIMD lanes take the place of a workgroup's invocations.

mod cheapest;
mod classify;
mod clearance;
mod grow;
mod inverse;
mod lanes;
mod loaded;
mod measure_capsules;
mod pairs;
mod probe;
mod relax;
mod risk;
mod smooth;
mod walk;

use fearless_simd::Level;

use super::Cpu;
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::Shareable;
use crate::compute::motion::{
    Capsules, CellTask, CollisionKernels, Evaluation, Finding, Graph, Grown, Growth, Inverse, Measured, MotionKernels,
    Nodes, NoisyMotions, Sampling, Screening, SphereModel, SurfaceSearch, Tiling, Walk, WalkerRecords, Widening,
};
use clearance::{ClearanceQuery, Wanted};
use lanes::LANES;
use loaded::Loaded;
use probe::Probe;
use smooth::Smoother;

/// A model with fewer spheres than this counts as light. The cost of a test is estimated in multiples of this count.
const LIGHT_MODEL_SPHERES: usize = 256;
/// A search on a light model that ends with fewer nodes than this finishes before a worker thread could wake up.
const BRIEF_SEARCH_NODES: usize = 48;
/// The grain size for walkers that have no random legs and only a few descent steps. Any other walker is worth a
/// thread.
const SHORT_WALKERS_PER_THREAD: usize = 16;
/// Rounds stay narrow until the graph is large enough to share among threads.
const WIDENING: Widening = Widening {
    rounds_per_call: 1,
    nodes_per_walker: 48,
    min_walkers: 2,
    max_walkers: 128,
    nodes_before_more_roots: 128,
};
/// The grain sizes for `for_each_chunk`: in batches of `LANES` configurations, and in edges.
const BATCHES_PER_THREAD: usize = 64;
const EDGES_PER_THREAD: usize = 32;
/// The grain size in batches of `LANES` whole motions.
const MOTION_BATCHES_PER_THREAD: usize = 4;
/// The grain size for inverse kinematics, in attempts.
const ATTEMPTS_PER_THREAD: usize = 256;
/// A walker with no legs and at most this many descent steps counts as short.
const MAX_SHORT_DESCENTS: u32 = 4;

impl MotionKernels for Cpu {
    fn measure_capsules(&self, pairs: &[Capsules], _: &Deadline) -> Result<Vec<Measured>> {
        self.counters.add_dispatches(u64::from(!pairs.is_empty()));
        Ok(pairs.iter().map(measure_capsules::measure).collect())
    }

    fn load<'a>(&'a self, model: &'a SphereModel, deadline: &Deadline) -> Result<Box<dyn CollisionKernels + 'a>> {
        Ok(Box::new(Loaded::new(model, self.level, &self.counters, deadline)?))
    }
}

impl SphereModel {
    /// The index of the node nearest `q`, and its distance. Ties go to the lowest index. `nodes` must not be empty.
    pub fn nearest(&self, nodes: &Nodes, q: &[f32]) -> (usize, f32) {
        walk::nearest(Level::new(), &self.dofs, nodes, q)
    }
}

impl Loaded<'_> {
    /// Runs `job` in parallel on each chunk of `size` items of `output`, until the deadline passes. `grain` is the
    /// number of jobs on a light model that justifies waking a thread. With a `grain` of 0, even two jobs run in
    /// parallel.
    fn for_each_chunk<T: Send>(
        &self,
        output: &mut [T],
        size: usize,
        grain: usize,
        job: impl Fn(&mut Probe, usize, &mut [T]) + Sync,
    ) -> Result<()> {
        let max_serial_jobs = (2 * grain / (self.model.spheres.len() / LIGHT_MODEL_SPHERES).max(1)).max(1);
        let is_serial = output.len() <= size * max_serial_jobs || threads::count() == 1;
        let grain = if is_serial { output.len().max(1) } else { max_serial_jobs.div_ceil(2) };
        let run = |(share, items): (usize, &mut [T])| {
            self.with_probe(|probe| {
                let mut jobs = items.chunks_mut(size).zip(share * grain..);
                jobs.try_for_each(|(items, index)| {
                    // A job that the deadline interrupted reported everything as blocked, so its result must not be
                    // used.
                    let before = probe.evaluations;
                    job(probe, index, items);
                    if probe.evaluations > before { self.deadline.check_work() } else { Ok(()) }
                })
            })
        };
        if is_serial {
            output.chunks_mut(size * grain).enumerate().try_for_each(run)
        } else {
            threads::try_each(output.chunks_mut(size * grain).enumerate(), run)
        }
    }
}

impl CollisionKernels for Loaded<'_> {
    fn width(&self) -> usize {
        LANES
    }

    fn evaluate(&self, configurations: &[f32], range: f32) -> Result<Vec<Evaluation>> {
        let dofs = self.model.dofs.len();
        let mut results = vec![Evaluation::default(); configurations.len() / dofs];
        self.counters.add_dispatches(1);
        self.for_each_chunk(&mut results, LANES, BATCHES_PER_THREAD, |probe, batch, results| {
            for lane in 0..LANES {
                let q = &configurations[(batch * LANES + lane.min(results.len() - 1)) * dofs..][..dofs];
                probe.q.iter_mut().zip(q).for_each(|(row, &value)| row.0[lane] = value);
            }
            let clearances = probe.clearances(ClearanceQuery { range, floor: 0.0, lanes: Wanted::All });
            for (result, (clearance, potential)) in
                results.iter_mut().zip(clearances.into_iter().zip(probe.potentials()))
            {
                *result = Evaluation { clearance, potential };
            }
        })?;
        Ok(results)
    }

    fn check_edges(&self, edges: &[f32], sampling: Sampling) -> Result<Vec<bool>> {
        let dofs = self.model.dofs.len();
        let mut results = vec![false; edges.len() / (2 * dofs)];
        self.counters.add_dispatches(1);
        self.for_each_chunk(&mut results, 1, EDGES_PER_THREAD, |probe, edge, result| {
            let (from, to) = edges[2 * edge * dofs..][..2 * dofs].split_at(dofs);
            result[0] = probe.edge_is_free(from, to, sampling, 0..u32::MAX);
        })?;
        Ok(results)
    }

    fn smooth<'a>(&'a self, path: &'a [f32], key: u32, sampling: Sampling) -> Shareable<'a, Vec<f32>> {
        Box::pin(async move { Smoother { loaded: self, sampling, key }.smooth(path) })
    }

    fn classify(&self, tiling: &Tiling, cells: &[CellTask]) -> Result<Vec<Finding>> {
        let mut findings = vec![Finding::default(); cells.len()];
        self.counters.add_dispatches(1);
        self.for_each_chunk(&mut findings, LANES, BATCHES_PER_THREAD, |probe, batch, findings| {
            let cells = &cells[batch * LANES..][..findings.len()];
            for (k, row) in probe.q.iter_mut().enumerate() {
                let at = |lane: usize| f32::from(cells[lane.min(cells.len() - 1)].at[k]);
                row.0 = std::array::from_fn(|lane| tiling.first[k] + tiling.sides[k] * at(lane));
            }
            let tests = cells.iter().fold(0, |tests, cell| tests | cell.tests);
            findings.copy_from_slice(&probe.findings(tiling, tests)[..cells.len()]);
        })?;
        Ok(findings)
    }

    fn screen(&self, motions: &NoisyMotions, samples: std::ops::Range<u32>) -> Result<Vec<Screening>> {
        let mut results = vec![Screening::default(); samples.len()];
        self.counters.add_dispatches(1);
        self.for_each_chunk(&mut results, LANES, MOTION_BATCHES_PER_THREAD, |probe, batch, results| {
            probe.screen(motions, samples.start + (batch * LANES) as u32, results);
        })?;
        Ok(results)
    }

    fn inverse(&self, inverse: &Inverse) -> Result<Vec<f32>> {
        let mut output = vec![0.0; inverse.goals.len() * inverse.values_per_goal()];
        self.counters.add_dispatches(1);
        let grain = ATTEMPTS_PER_THREAD / inverse.seed_count();
        self.for_each_chunk(&mut output, inverse.values_per_goal(), grain, |probe, goal, records| {
            probe.attempt(inverse, goal, records);
        })?;
        Ok(output)
    }

    fn cheapest(&self, search: &SurfaceSearch) -> Result<Vec<usize>> {
        let evaluations = self.evaluate(search.configurations, search.range)?;
        self.counters.add_dispatches(1);
        Ok(cheapest::cheapest(search, &evaluations))
    }

    fn widening(&self) -> Widening {
        WIDENING
    }

    fn grow<'a>(&'a self, graph: &'a mut Graph, growth: &'a Growth) -> Shareable<'a, Grown> {
        Box::pin(async move {
            let mut grown = Grown::default();
            for round in growth.rounds {
                if grown.bridges.is_empty() {
                    self.round(graph, round, growth.sampling, &mut grown)?;
                }
            }
            Ok(grown)
        })
    }

    fn walk<'a>(&'a self, walk: &'a Walk) -> Shareable<'a, WalkerRecords> {
        Box::pin(async move { self.run_walkers(walk) })
    }
}

impl Loaded<'_> {
    fn run_walkers(&self, walk: &Walk) -> Result<WalkerRecords> {
        let dofs = self.model.dofs.len();
        let stride = walk.stride(self.model.dofs.len());
        let mut words = vec![0; stride * walk.tasks.len()];
        let only_steps = walk.tasks.iter().all(|task| task.legs == 0 && task.descents <= MAX_SHORT_DESCENTS);
        let grain = if only_steps { SHORT_WALKERS_PER_THREAD } else { 0 };
        let nodes: usize = walk.aims.iter().map(|nodes| nodes.len()).sum();
        let is_brief = nodes + walk.tasks.len() < BRIEF_SEARCH_NODES && self.model.spheres.len() < LIGHT_MODEL_SPHERES;
        self.counters.add_dispatches(1);
        threads::unless_brief(is_brief, || {
            self.for_each_chunk(&mut words, stride, grain, |probe, index, record| {
                walk::walk(probe, walk, index, record)
            })
        })?;
        Ok(WalkerRecords { words, stride, dofs })
    }
}
