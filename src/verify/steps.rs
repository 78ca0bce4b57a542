//! Proves the steps of a timeline one after another, in runs that threads can share.

use super::accelerators::StepFilter;
use super::contact::{Allowance, Contact, Nearest};
use super::margin::Arrival;
use super::timeline::Timeline;
use super::verifier::Verifier;
use crate::Result;
use crate::base::threads;

/// How many of a crowd's steps make a run. A path of fewer steps and no meshes is too brief to wake a thread for.
const STEPS_PER_CROWD_RUN: usize = 16;
/// How many runs a path in space is cut into, and the fewest steps of one. Each run must find its own nearest approach,
/// so more runs cost more in all.
const SPATIAL_RUNS: usize = 6;
const SHORTEST_SPATIAL_RUN: usize = 2;

/// A step that is not clear.
pub(crate) struct Collision {
    pub contact: Contact,
    /// When the step begins and ends.
    pub during: [f64; 2],
    /// The pairs that were still inside the margin when it began.
    pub allowances: Vec<Allowance>,
    /// Whether the contact is on the arcs that cars drive, and not on their chords.
    pub on_arcs: bool,
}

/// The first collision in the steps that begin before the time `until`. The start must be free.
/// `clear_spans` are times in which the accelerators have proven the motion already.
pub(super) fn first_collision(
    verifier: &Verifier,
    timeline: &Timeline,
    until: f64,
    clear_spans: &[[f64; 2]],
    nearest: &mut Nearest,
) -> Result<Option<Collision>> {
    let system = verifier.system;
    let mut times = timeline.times();
    let allowances = verifier.inside_margin(&timeline.at(0.0))?;
    let arrivals = Arrival::all(verifier, timeline, &times)?;
    if !arrivals.is_empty() {
        times.extend(arrivals.iter().map(|arrival| arrival.begins));
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
    }
    let keeps_margin = allowances.is_empty() && arrivals.is_empty();
    let filter = verifier.accelerators.step_filter(system, clear_spans);
    let steps = times.partition_point(|&time| time < until).min(times.len() - 1);
    // Each run takes its start to be free, which the run before it proves. Allowances pass from step to step, so a
    // motion that has any is one run. The runs do not depend on the number of threads, and so neither does the verdict.
    let run_length = if keeps_margin && system.is_crowd() {
        STEPS_PER_CROWD_RUN
    } else if keeps_margin && system.world.spatial {
        steps.div_ceil(SPATIAL_RUNS).max(SHORTEST_SPATIAL_RUN)
    } else {
        steps.max(1)
    };
    // A crowd's first run goes alone, since its nearest approach settles most pairs of all the others.
    let lead = if system.is_crowd() { run_length.min(steps) } else { 0 };
    for first_steps in [0..lead, lead..steps] {
        let run = |first: usize| {
            let times = &times[first..=steps.min(first + run_length)];
            prove_run(verifier, timeline, &filter, times, allowances.clone(), &arrivals, *nearest)
        };
        let is_brief = steps < STEPS_PER_CROWD_RUN && !verifier.has_mesh();
        for outcome in threads::unless_brief(is_brief, || threads::map(first_steps.step_by(run_length), run)) {
            match outcome? {
                Ok(distance) => nearest.distance = nearest.distance.min(distance),
                Err(collision) => return Ok(Some(collision)),
            }
        }
    }
    Ok(None)
}

/// Proves the steps between `times`. Gives the least distance so far, or the first collision.
fn prove_run(
    verifier: &Verifier,
    timeline: &Timeline,
    filter: &StepFilter,
    times: &[f64],
    mut allowances: Vec<Allowance>,
    arrivals: &[Arrival],
    mut nearest: Nearest,
) -> Result<Result<f64, Collision>> {
    let mut here = timeline.at(times[0]);
    let configurations = times[1..].chunks(STEPS_PER_CROWD_RUN).flat_map(|times| timeline.at_each(times));
    for (span, next) in times.windows(2).zip(configurations) {
        verifier.deadline.check()?;
        let during = [span[0], span[1]];
        Arrival::update(arrivals, during[0], &mut allowances);
        let is_settled = allowances.is_empty() && filter.is_clear(during, [&here, &next], &nearest);
        if !is_settled && let Some(contact) = verifier.step_out(&here, &next, &mut allowances, &mut nearest)? {
            return Ok(Err(Collision { contact, during, allowances, on_arcs: verifier.system.on_arcs }));
        }
        here = next;
    }
    Ok(Ok(nearest.distance))
}
