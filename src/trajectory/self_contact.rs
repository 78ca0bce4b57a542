//! Samples which pairs of a robot's links always touch, and which never do.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use rayon::prelude::*;

use super::verify::Verifier;
use crate::budget::Deadline;
use crate::geometry::Vec3;
use crate::scene::{Bounds, Robot, System, World};

/// The pairs of links that overlap in nearly all of a fixed set of random configurations.
pub(crate) fn always_touching(robot: &Robot) -> Vec<[usize; 2]> {
    const SAMPLES: usize = 60;
    const EXCEPTIONS: usize = 3;
    let bounds = Some(Bounds::between(Vec3::zeros(), Vec3::repeat(1.0)));
    let world = World { bounds, ..World::empty(true) };
    let system = System::new(&world, [robot]);
    let (verifier, mut random) = (Verifier::new(&system, Deadline::NEVER), Xoshiro256PlusPlus::seed_from_u64(0));
    let samples: Vec<Vec<f64>> = (0..SAMPLES).map(|_| system.random_configuration(&mut random)).collect();
    let touching =
        |pair: &&[usize; 2]| samples.iter().filter(|q| !verifier.bodies_overlap(**pair, q)).nth(EXCEPTIONS).is_none();
    system.self_pairs.iter().filter(touching).map(|pair| pair.map(|body| system.bodies[body].link)).collect()
}

/// The pairs of bodies, at most two joints apart, that overlap in none of a fixed set of random
/// configurations. Such neighbours are always close, so their covering spheres cost the most and may
/// even meet for good. The kernels can leave them to the verifier.
pub(crate) fn never_touching(system: &System) -> Vec<[usize; 2]> {
    const SAMPLES: usize = 200;
    let (verifier, mut random) = (Verifier::new(system, Deadline::NEVER), Xoshiro256PlusPlus::seed_from_u64(0));
    let samples: Vec<Vec<f64>> = (0..SAMPLES).map(|_| system.random_configuration(&mut random)).collect();
    let apart = |&[a, b]: &[usize; 2]| {
        let chain = |body: usize| system.tree.chain(system.bodies[body].frame.joint);
        let own =
            |body: usize, other: usize| chain(body).filter(|&joint| chain(other).all(|shared| shared != joint)).count();
        (1..=2).contains(&(own(a, b) + own(b, a))) && !samples.par_iter().any(|q| verifier.bodies_overlap([a, b], q))
    };
    system.self_pairs.iter().copied().filter(apart).collect()
}
