//! One thread's tests of configurations and edges, sixteen samples at a time.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};

use super::classify::classify;
use super::clearance::{ClearanceQuery, Wanted, clearance, potential};
use super::inverse::Problem;
use super::lanes::{Frame, LANE_NUMBERS, LANES, Lanes, forward};
use super::loaded::Loaded;
use crate::base::simd::dispatch;
use crate::compute::motion::inverse::CONVERGED_ERROR;
use crate::compute::motion::{Attempt, Finding, Inverse, MAX_EXTENSION, NoisyMotions, Sampling, Screening, Tiling};

/// Prevents a division by zero for an edge of no length, in metres.
const MIN_EDGE_MOTION: f32 = 1e-9;
/// A blocked extension gives up one in this many of its free samples, to stop short of the obstacle.
const BACK_OFF_DIVISOR: u32 = 8;

/// Scratch space for probing one model.
pub(super) struct Probe<'a> {
    pub loaded: &'a Loaded<'a>,
    /// The configurations to test: one row for each degree of freedom.
    pub q: &'a mut [Lanes],
    frames: &'a mut [Frame],
    /// The centre of each body's outermost sphere.
    roots: &'a mut [[Lanes; 3]],
    pub evaluations: u64,
}

#[derive(Default)]
struct Scratch {
    q: Vec<Lanes>,
    frames: Vec<Frame>,
    roots: Vec<[Lanes; 3]>,
}

thread_local! {
    static SCRATCH: std::cell::RefCell<Scratch> = Default::default();
}

impl Loaded<'_> {
    /// Runs `work`, which must not wait on other threads, with this thread's scratch space.
    pub(super) fn with_probe<T>(&self, work: impl FnOnce(&mut Probe) -> T) -> T {
        SCRATCH.with_borrow_mut(|Scratch { q, frames, roots }| {
            if frames.len() <= self.model.joints.len() {
                let identity =
                    std::array::from_fn(|row| std::array::from_fn(|column| Lanes([f32::from(row == column); LANES])));
                frames.resize(self.model.joints.len() + 1, identity);
            }
            q.resize(self.model.dofs.len(), Lanes::default());
            roots.resize(self.model.bodies.len(), Default::default());
            let mut probe = Probe { loaded: self, q, frames, roots, evaluations: 0 };
            let result = work(&mut probe);
            self.counters.add_evaluations(probe.evaluations);
            result
        })
    }
}

impl Probe<'_> {
    /// Places the configurations in `q`, and gives their clearances.
    pub fn clearances(&mut self, query: ClearanceQuery) -> [f32; LANES] {
        self.evaluations += LANES as u64;
        let Self { loaded, q, frames, roots, .. } = self;
        dispatch!(loaded.level, simd => {
            forward(simd, &loaded.model.joints, q, frames);
            clearance(simd, loaded, frames, roots, query).to_array()
        })
    }

    /// Classifies the cells whose centres are in `q`, by the tests whose bits are set in `tests`.
    pub fn findings(&mut self, tiling: &Tiling, tests: u32) -> [Finding; LANES] {
        self.evaluations += LANES as u64;
        let Self { loaded, q, frames, .. } = self;
        dispatch!(loaded.level, simd => {
            forward(simd, &loaded.model.joints, q, frames);
            classify(simd, loaded, tiling, frames, tests)
        })
    }

    /// Screens the noisy motions from `first` on, one for each of `results`.
    pub fn screen(&mut self, motions: &NoisyMotions, first: u32, results: &mut [Screening]) {
        let Self { loaded, q, frames, .. } = self;
        self.evaluations +=
            dispatch!(loaded.level, simd => super::risk::screen(simd, loaded, (q, frames), motions, first, results));
    }

    /// Runs the attempts for the goal of this number, and writes their `records`.
    pub fn attempt(&mut self, inverse: &Inverse, goal: usize, records: &mut [f32]) {
        let dofs = inverse.rest.len();
        let stride = Attempt::HEADER + dofs;
        let mut problem = Problem::new(self.loaded.model, &inverse.goals[goal], inverse.rest);
        for (seeds, records) in inverse.seeds.chunks(LANES * (dofs + 1)).zip(records.chunks_mut(LANES * stride)) {
            let mut gains = Lanes::default();
            for (lane, seed) in seeds.chunks(dofs + 1).cycle().take(LANES).enumerate() {
                self.q.iter_mut().chain([&mut gains]).zip(seed).for_each(|(row, &value)| row.0[lane] = value);
            }
            self.evaluations += LANES as u64;
            let Self { loaded, q, frames, .. } = self;
            let errors = dispatch!(loaded.level, simd => problem.solve(simd, q, &gains, frames).to_array());
            for (lane, record) in records.chunks_mut(stride).enumerate() {
                record[Attempt::ERROR] = errors[lane];
                record[Attempt::HEADER..].iter_mut().zip(&*self.q).for_each(|(value, row)| *value = row.0[lane]);
            }
            let has_converged = errors.map(|error| error < CONVERGED_ERROR);
            let Some(first) = has_converged.iter().position(|&has_converged| has_converged) else { continue };
            // Each different configuration adds to the spheres that all lanes visit.
            for lane in (0..LANES).filter(|&lane| !has_converged[lane]) {
                self.q.iter_mut().for_each(|row| row.0[lane] = row.0[first]);
            }
            let clearances = self.clearances(ClearanceQuery { range: 0.0, floor: 0.0, lanes: Wanted::All });
            for (lane, record) in records.chunks_mut(stride).enumerate() {
                record[Attempt::IS_CLEAR] = f32::from(has_converged[lane] && clearances[lane] >= 0.0);
            }
        }
    }

    /// The potentials of the configurations that were placed last.
    pub fn potentials(&self) -> [f32; LANES] {
        let Self { loaded, frames, .. } = self;
        dispatch!(loaded.level, simd => potential(simd, loaded.model, &loaded.potentials, frames).to_array())
    }

    /// The first lane that is blocked, with lane `i` at sample `first + i * stride` of an edge's `count`.
    fn blocked_lane(
        &mut self,
        ends: [&[f32]; 2],
        [first, stride, count]: [u32; 3],
        pad: f32,
        lanes: Wanted,
    ) -> Option<usize> {
        dispatch!(self.loaded.level, simd => {
            let along = (f32x16::load_array(simd, LANE_NUMBERS) * stride as f32 + first as f32) / count as f32;
            for (row, (&from, to)) in self.q.iter_mut().zip(ends[0].iter().zip(ends[1])) {
                (along * (to - from) + from).store_array(&mut row.0);
            }
        });
        self.first_blocked(pad, lanes)
    }

    fn first_blocked(&mut self, pad: f32, lanes: Wanted) -> Option<usize> {
        self.clearances(ClearanceQuery { range: pad, floor: pad, lanes }).iter().position(|&clearance| clearance < pad)
    }

    /// Whether the samples of an edge in these `batches` are free. Each batch spans the whole edge, to find collisions
    /// early.
    pub fn edge_is_free(&mut self, from: &[f32], to: &[f32], sampling: Sampling, batches: Range<u32>) -> bool {
        let count = self.loaded.model.samples(from, to, sampling);
        let all = count / LANES as u32;
        (batches.start..batches.end.min(all))
            .all(|batch| self.blocked_lane([from, to], [all - batch, all, count], sampling.pad, Wanted::None).is_none())
    }

    /// Whether both edges from `middle` to the collision-free `ends` are free. The two edges share their sample
    /// batches.
    pub fn corner_is_free(&mut self, middle: &[f32], ends: [&[f32]; 2], sampling: Sampling) -> bool {
        let [before, after] = ends.map(|end| self.loaded.model.motion(middle, end).max(MIN_EDGE_MOTION));
        let count = sampling.count(before + after);
        let batches = count / LANES as u32;
        // Samples are evenly spaced, and the one of this number is on the corner.
        let corner = ((count as f32 * before / (before + after)) as u32).min(count - 1);
        let step = (before + after) / count as f32;
        (0..batches).all(|batch| {
            let first = ((corner + batch) % batches) as f32 - corner as f32;
            dispatch!(self.loaded.level, simd => {
                let away = (f32x16::load_array(simd, LANE_NUMBERS) * batches as f32 + first) * step;
                let back = (-away / before).max(0.0).min(1.0);
                let on = (away / after).max(0.0).min(1.0);
                for (dof, (row, &here)) in self.q.iter_mut().zip(middle).enumerate() {
                    (back * (ends[0][dof] - here) + here + on * (ends[1][dof] - here)).store_array(&mut row.0);
                }
            });
            self.first_blocked(sampling.pad, Wanted::None).is_none()
        })
    }

    /// The collision-free fraction of the edge from `from` to `to`. If the edge is blocked, the fraction stops an
    /// eighth of the free samples short of contact.
    pub fn extend(&mut self, from: &[f32], to: &[f32], sampling: Sampling) -> f32 {
        let count = self.loaded.model.samples(from, to, sampling);
        let most = count.min(MAX_EXTENSION);
        let blocked = (0..most).step_by(LANES).find_map(|done| {
            Some(done + self.blocked_lane([from, to], [done + 1, 1, count], sampling.pad, Wanted::Earlier)? as u32)
        });
        blocked.map_or(most, |free| free - free.div_ceil(BACK_OFF_DIVISOR)) as f32 / count as f32
    }
}
