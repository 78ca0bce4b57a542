//! The probability that a plan collides under noise, by Monte-Carlo sampling of whole motions, after Janson, Schmerling
//! and Pavone, "Monte Carlo Motion Planning for Robot Trajectory Optimization Under Uncertainty" (2015).
//!
//! A kernel screens the samples, and the verifier settles those that it leaves in doubt. So the count is exact.

mod motions;
mod options;
mod report;
mod settle;
#[cfg(test)]
mod tests;

pub use options::RiskOptions;
pub(crate) use options::{NOISE_RANGE, SAMPLES_RANGE};
pub use report::{Collision, Hazard, Risk};

use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::Kernels;
use crate::compute::motion::Screening;
use crate::model::{System, Track, World};
use crate::verify::Timeline;
use crate::{Error, Plan, Result, Scene};
use motions::Motions;
use settle::{Referee, Worlds};

/// The samples of one call of the kernel.
const SAMPLES_PER_CALL: u32 = 1 << 20;
/// The samples that one thread settles at a time.
const SAMPLES_PER_TASK: usize = 256;
/// The first contact is found for this many of the samples that collide.
const MAX_COLLISIONS: usize = 500;

pub(crate) fn estimate(
    kernels: &dyn Kernels,
    scene: &Scene,
    plan: &Plan,
    options: &RiskOptions,
    deadline: &Deadline,
) -> Result<Risk> {
    options.ensure_suits(scene)?;
    if plan.paths.is_empty() {
        return Err(Error::input("the plan has no path"));
    }
    let elapsed = kernels.setup().timer_without_setup();
    let stats_before = kernels.stats();
    // To come within the margin is no collision.
    let world = World { margin: 0.0, ..scene.world.clone() };
    let system = System::with_movers(&world, &scene.robots);
    let timeline = Timeline::of_paths(&system, &plan.paths)?;
    if !timeline.is_playable() {
        return Err(Error::input("the plan's times run backwards, or its numbers are not usable"));
    }
    let jumps = |track: &Track| {
        track
            .times
            .windows(2)
            .zip(track.waypoints.windows(2))
            .find(|(times, ends)| times[0] == times[1] && ends[0] != ends[1])
            .map(|(times, _)| times[0])
    };
    if let Some(time) = timeline.tracks.iter().find_map(jumps) {
        return Err(Error::input(format!("a path moves in no time at {time} s; give its `times`, or leave them out")));
    }
    let motions = Motions::new(kernels, &system, &timeline, options, deadline)?;
    let worlds = Worlds::new(&system, options.obstacle_noise > 0.0);
    let fixed = system.in_world(&worlds.fixed);
    let referee = Referee::new([&system, &fixed], &worlds, &motions, deadline);
    let loaded = motions.model.as_ref().map(|model| kernels.load(model, deadline)).transpose()?;

    let mut colliding = 0;
    let mut settled = 0;
    let mut examined = Vec::new();
    for first in (0..options.samples).step_by(SAMPLES_PER_CALL as usize) {
        let samples = first..options.samples.min(first + SAMPLES_PER_CALL);
        let screenings = match &loaded {
            Some(loaded) => loaded.screen(&motions.noisy, samples.clone())?,
            None => vec![Screening::UNKNOWN; samples.len()],
        };
        let suspects = Vec::from_iter(samples.zip(screenings).filter(|(_, screening)| !screening.is_free()));
        settled += suspects.iter().filter(|(_, screening)| !screening.collides()).count();
        let verdicts = threads::try_map(suspects.chunks(SAMPLES_PER_TASK), |task| {
            task.iter().map(|&(sample, screening)| referee.collides(sample, screening)).collect::<Result<Vec<bool>>>()
        })?;
        for (&suspect, _) in suspects.iter().zip(verdicts.concat()).filter(|&(_, collides)| collides) {
            colliding += 1;
            examined.extend((examined.len() < MAX_COLLISIONS).then_some(suspect));
        }
    }
    let collisions =
        threads::try_map(examined.iter(), |&(sample, screening)| referee.first_collision(sample, screening))?;
    Ok(Risk {
        settled_by_verifier: settled as u64,
        duration: motions.duration(),
        backend: kernels.backend().name().into(),
        adapter: kernels.adapter().into(),
        ms: elapsed().as_secs_f64() * 1e3,
        stats: kernels.stats().since(stats_before),
        ..Risk::of(options.samples, colliding, collisions.into_iter().flatten().collect())
    })
}
