//! One walker: random straight moves (legs), a descent of the potential, and an extension towards the other tree. Twin
//! of `shaders/walk.wgsl`.

use fearless_simd::{Level, f32x16, prelude::*, u32x16};

use super::clearance::{ClearanceQuery, Wanted};
use super::lanes::LANES;
use super::probe::Probe;
use crate::base::simd::dispatch;
use crate::compute::motion::{
    CANDIDATES, CounterRng, DofRecord, FAR, MAX_STALLS, MIRROR_SPACINGS, NONE, Nodes, Walk, WalkerRecords,
};

/// The position in a move's random stream of the first joint's number. Earlier positions choose the move's style and
/// length.
const FIRST_JOINT_DRAW: u32 = 3;

/// Whether a move with these random numbers changes `dof`. In tight places most moves that change everything
/// are blocked at once, so some change one robot, some half the joints, and some a single joint.
pub(super) fn move_changes_dof(rng: CounterRng, dofs: &[DofRecord], dof: usize) -> bool {
    let style = rng.word(0) & 3;
    let chosen = (rng.word(0) >> 2) as usize % dofs.len();
    match style {
        0 => true,
        1 => dofs[dof].robot == dofs[chosen].robot,
        2 => dof == chosen || rng.word(1) >> (dof % 32) & 1 == 1,
        _ => dof == chosen,
    }
}

/// The end of a move from `here` in a random direction, of log-uniform length.
fn random_move(rng: CounterRng, dofs: &[DofRecord], [shortest, longest]: [f32; 2], here: &[f32], end: &mut [f32]) {
    for (dof, part) in end.iter_mut().enumerate() {
        *part = if move_changes_dof(rng, dofs, dof) { rng.normal(FIRST_JOINT_DRAW + dof as u32) } else { 0.0 };
    }
    let scale =
        shortest * (longest / shortest).powf(rng.uniform(2)) / end.iter().map(|part| part * part).sum::<f32>().sqrt();
    for ((part, from), dof) in end.iter_mut().zip(here).zip(dofs) {
        *part = dof.stepped(*from, *part * scale / dof.weight);
    }
}

/// The index of the node nearest `q`, and its distance. Ties go to the lowest index. `nodes` must not be empty.
pub(super) fn nearest(level: Level, dofs: &[DofRecord], nodes: &Nodes, q: &[f32]) -> (usize, f32) {
    let (squared, blocks) = dispatch!(level, simd => scan(simd, dofs, nodes, q));
    let candidates = (0..LANES).map(|lane| (blocks[lane] as usize * LANES + lane, squared[lane]));
    let (node, squared) = candidates.fold(
        (0, f32::INFINITY),
        |best @ (best_node, best_squared), next @ (node, squared)| {
            if (squared, node) < (best_squared, best_node) { next } else { best }
        },
    );
    (node, squared.sqrt())
}

/// For each lane, the least squared distance and the block that has it.
#[inline(always)]
fn scan<S: Simd>(simd: S, dofs: &[DofRecord], nodes: &Nodes, q: &[f32]) -> ([f32; LANES], [u32; LANES]) {
    let mut least = f32x16::splat(simd, f32::INFINITY);
    let mut blocks = u32x16::splat(simd, 0);
    for (block, rows) in nodes.rows().chunks_exact(dofs.len()).enumerate() {
        let mut squared = f32x16::splat(simd, 0.0);
        for ((row, dof), &value) in rows.iter().zip(dofs).zip(q) {
            let mut off = f32x16::load_array_ref(simd, row) - value;
            if dof.period > 0.0 {
                off = (off * (1.0 / dof.period)).round_ties_even().mul_add(-dof.period, off);
            }
            squared = (off * (dof.influence * dof.influence)).mul_add(off, squared);
        }
        blocks = squared.simd_lt(least).select(u32x16::splat(simd, block as u32), blocks);
        least = least.min(squared);
    }
    (least.to_array(), blocks.to_array())
}

struct Walker<'a> {
    here: Vec<f32>,
    /// Where its next move is headed.
    next: Vec<f32>,
    record: &'a mut [u32],
}

impl Walker<'_> {
    /// Moves the fraction `share` of the way to `next`, and records the new waypoint.
    fn advance(&mut self, share: f32) {
        if share > 0.0 {
            let first = WalkerRecords::HEADER + self.record[WalkerRecords::WAYPOINT_COUNT] as usize * self.here.len();
            for ((here, next), word) in self.here.iter_mut().zip(&self.next).zip(&mut self.record[first..]) {
                *here = if share == 1.0 { *next } else { *here + (next - *here) * share };
                *word = here.to_bits();
            }
            self.record[WalkerRecords::WAYPOINT_COUNT] += 1;
        }
    }
}

/// Runs walker `index` of `walk`, and fills its record.
pub(super) fn walk(probe: &mut Probe, walk: &Walk, index: usize, record: &mut [u32]) {
    let dofs = &probe.loaded.model.dofs;
    let task = walk.tasks[index];
    let rng = CounterRng::new(walk.key, index as u32);
    let here = walk.origins[index * dofs.len()..][..dofs.len()].to_vec();
    let mut walker = Walker { next: here.clone(), here, record };

    // The square root of the motion's duration is exponentially distributed (Barraquand and Latombe 1989, formula 13).
    let deviation = -rng.uniform(0).ln() * walk.brownian_span / (task.legs as f32).sqrt();
    for leg in 0..task.legs {
        let rng = rng.fork(leg);
        if walk.brownian_span > 0.0 {
            for (i, dof) in dofs.iter().enumerate() {
                walker.next[i] =
                    dof.stepped(walker.here[i], rng.normal(FIRST_JOINT_DRAW + i as u32) * deviation / dof.reach);
            }
        } else {
            random_move(rng, dofs, walk.lengths, &walker.here, &mut walker.next);
        }
        let share = probe.extend(&walker.here, &walker.next, walk.sampling);
        walker.advance(share);
        if walk.brownian_span > 0.0 && share < 1.0 {
            reflect(probe, walk, &mut walker);
            walker.advance(probe.extend(&walker.here, &walker.next, walk.sampling));
        }
    }

    let mut score = 10.0 * FAR;
    let mut stalls = 0;
    for step in 0..task.descents {
        stalls += 1;
        let rng = rng.fork(task.legs + step);
        let (best, potential) = best_move(probe, walk, rng, index, &mut walker);
        random_move(rng.fork(best), dofs, walk.lengths, &walker.here, &mut walker.next);
        if best == 0 || walk.leap || probe.extend(&walker.here, &walker.next, walk.sampling) == 1.0 {
            walker.advance(f32::from(best != 0));
            score = potential;
            stalls *= u32::from(best == 0);
        }
        if stalls == MAX_STALLS {
            break;
        }
    }

    walker.record[WalkerRecords::JOINED] = NONE;
    if let Some(nodes) = walk.aims.get(task.aim as usize).filter(|nodes| nodes.len() > 0) {
        let (node, distance) = nearest(probe.loaded.level, dofs, nodes, &walker.here);
        for (i, dof) in dofs.iter().enumerate() {
            walker.next[i] = dof.unwrapped(walker.here[i], nodes.value(node, i, dofs.len()));
        }
        let share = probe.extend(&walker.here, &walker.next, walk.sampling);
        if share == 1.0 {
            walker.record[WalkerRecords::JOINED] = node as u32;
        } else if task.descents == 0 {
            walker.advance(share);
            score = distance * (1.0 - share);
        }
    }
    walker.record[WalkerRecords::SCORE] =
        if task.descents > 0 && stalls < MAX_STALLS { -score } else { score }.to_bits();
}

/// Reflects the rest of a blocked leg. Joints that collide when moved alone are reversed; if none does, all are.
fn reflect(probe: &mut Probe, walk: &Walk, walker: &mut Walker) {
    let dofs = &probe.loaded.model.dofs;
    let Walker { here, next, .. } = walker;
    let pad = walk.sampling.pad;
    // A bit for each joint; beyond 32, several share one.
    let mut blocked = 0_u32;
    for first in (0..dofs.len().min(32)).step_by(LANES) {
        for (i, (row, dof)) in probe.q.iter_mut().zip(dofs).enumerate() {
            let most = MIRROR_SPACINGS * walk.sampling.spacing / dof.reach;
            let step = (next[i] - here[i]).clamp(-most, most);
            row.0 = std::array::from_fn(|lane| if i % 32 == first + lane { here[i] + step } else { here[i] });
        }
        let clearances = probe.clearances(ClearanceQuery { range: pad, floor: pad, lanes: Wanted::All });
        blocked |= (first..).zip(clearances).map(|(bit, clearance)| u32::from(clearance < pad) << bit).sum::<u32>();
    }
    for (i, dof) in dofs.iter().enumerate().filter(|(i, _)| blocked == 0 || blocked >> (i % 32) & 1 == 1) {
        next[i] = dof.stepped(here[i], here[i] - next[i]);
    }
}

/// The free candidate with the lowest potential, and that potential. Candidate 0 is to stay.
fn best_move(probe: &mut Probe, walk: &Walk, rng: CounterRng, index: usize, walker: &mut Walker) -> (u32, f32) {
    let model = probe.loaded.model;
    let random_target = (walk.target_key != 0).then(|| model.random_target(walk.target_key, index));
    // The potential, with the candidate in its low bits.
    let mut lowest = u32::MAX;
    for first in (0..CANDIDATES).step_by(LANES) {
        for (lane, candidate) in (first..).take(LANES).enumerate() {
            random_move(rng.fork(candidate), &probe.loaded.model.dofs, walk.lengths, &walker.here, &mut walker.next);
            let q = if candidate == 0 { &walker.here } else { &walker.next };
            probe.q.iter_mut().zip(q).for_each(|(row, &value)| row.0[lane] = value);
        }
        let pad = walk.sampling.pad;
        let clearances = probe.clearances(ClearanceQuery { range: pad, floor: pad, lanes: Wanted::All });
        let target_distance = |random_target: &[f32], lane: usize| {
            let parts = model.dofs.iter().zip(random_target).zip(&*probe.q);
            let off = parts.map(|((dof, &aim), row)| (dof.unwrapped(row.0[lane], aim) - row.0[lane]) * dof.influence);
            off.map(|off| off * off).sum::<f32>().sqrt()
        };
        let potentials = random_target.as_ref().map_or_else(
            || probe.potentials(),
            |random_target| std::array::from_fn(|lane| target_distance(random_target, lane)),
        );
        for (candidate, (potential, clearance)) in (first..).zip(potentials.into_iter().zip(clearances)) {
            if candidate == 0 || clearance >= pad {
                lowest = lowest.min(potential.to_bits() & !(CANDIDATES - 1) | candidate);
            }
        }
    }
    (lowest % CANDIDATES, f32::from_bits(lowest & !(CANDIDATES - 1)))
}
