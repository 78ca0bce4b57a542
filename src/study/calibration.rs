//! Times both backends on jobs of growing size, to find from where on the GPU is the quicker.

use std::time::Duration;

use super::Progress;
use super::bitmaps::{Case, Family};
use super::statistics::Spread;
use crate::geometry::Dims;
use crate::planner::crossovers::Crossovers;
use crate::{Backend, Error, Hardware, Method, Options, Planner, Result, Scene, Status};

/// The sides of the maps, and scenes with more and more degrees of freedom.
const SIDES: [usize; 5] = [256, 512, 1024, 2048, 4096];
const SCENES: [&str; 4] = ["bar", "snake", "tree", "corridor"];

/// A job's time is the median over this many seeds.
const SEEDS: u64 = 3;
/// A job that takes longer than this is lost.
const TIME_LIMIT: Duration = Duration::from_secs(1);
/// A GPU must repay its start, with the compiling of shaders, within this many jobs.
const JOBS_TO_REPAY: f64 = 20.0;

/// The crossovers of the preferred adapter.
pub(crate) fn measure(progress: Progress) -> Result<Crossovers> {
    let mut maps = Vec::new();
    let mut robots = Vec::new();
    let total = SIDES.len() + SCENES.len();
    for side in SIDES {
        progress(maps.len(), total);
        let scene = Case::generated(Family::Clutter, Dims::planar(side, side), 0).scene;
        maps.push((side * side, gpu_wins(&scene, Method::Wavefront)?));
    }
    for name in SCENES {
        progress(maps.len() + robots.len(), total);
        let scene = Scene::built_in(name)?;
        robots.push((scene.robots.iter().map(|robot| robot.dofs.len()).sum(), gpu_wins(&scene, Method::Brownian)?));
    }
    Ok(Crossovers { cells: crossover(maps), dofs: crossover(robots), measured: true })
}

/// The least size from which the GPU won every job.
fn crossover(mut outcomes: Vec<(usize, bool)>) -> Option<usize> {
    outcomes.sort_unstable();
    outcomes.into_iter().rev().map_while(|(size, won)| won.then_some(size)).last()
}

fn gpu_wins(scene: &Scene, method: Method) -> Result<bool> {
    Ok(milliseconds(scene, method, Backend::Gpu)? < milliseconds(scene, method, Backend::Cpu)?)
}

/// What a plan from nothing costs, with its share of the setup.
fn milliseconds(scene: &Scene, method: Method, backend: Backend) -> Result<f64> {
    let mut planner = Planner::new(&Hardware { backend, ..Hardware::default() })?;
    let mut times = Vec::new();
    let mut setup = 0.0;
    for seed in 0..SEEDS {
        match planner.plan(scene, &Options { planner: method, seed, time_limit: TIME_LIMIT, ..Options::default() }) {
            Ok(plan) if plan.status == Status::Solved => {
                times.push(plan.timing_ms.plan);
                setup += plan.timing_ms.setup;
            }
            Ok(_) | Err(Error::TooLarge(_)) => return Ok(f64::INFINITY),
            Err(error) => return Err(error),
        }
        planner.start_afresh()?;
    }
    Ok(Spread::of(times.into_iter()).map_or(0.0, |times| times.median) + setup / JOBS_TO_REPAY)
}

#[cfg(test)]
mod tests {
    use super::crossover;

    #[test]
    fn a_lone_win_is_no_crossover() {
        assert_eq!(crossover(vec![(8, true), (1, true), (2, false), (4, true)]), Some(4));
        assert_eq!(crossover(vec![(1, true), (2, false)]), None);
    }
}
