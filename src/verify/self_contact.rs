//! Finds which pairs of a robot's links always touch, and which never do.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::verifier::Verifier;
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::geometry::Vec3;
use crate::model::{Body, Bounds, RobotModel, System, World};

/// The pairs of links that overlap in nearly all of a fixed set of random configurations.
pub(crate) fn always_touching(robot: &RobotModel) -> Vec<[usize; 2]> {
    const SAMPLES: usize = 60;
    /// A pair counts as always touching if it is apart in at most this many samples.
    const MAX_FREE_SAMPLES: usize = 3;
    let bounds = Some(Bounds::between(Vec3::zeros(), Vec3::repeat(1.0)));
    let world = World { bounds, ..World::empty(true) };
    let system = System::new(&world, [robot]);
    let verifier = Verifier::new(&system, Deadline::NEVER);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let samples: Vec<Vec<f64>> = (0..SAMPLES).map(|_| system.random_configuration(&mut random)).collect();
    let touching = |pair: &&[usize; 2]| {
        samples.iter().filter(|q| !verifier.bodies_within(**pair, 0.0, q)).nth(MAX_FREE_SAMPLES).is_none()
    };
    system.self_pairs.iter().filter(touching).map(|pair| pair.map(|body| system.bodies[body].link)).collect()
}

/// Exempts from checking the contacts that no motion of `robot` can change, and returns their descriptions. These are
/// the contacts of a link that no joint moves, with another such link or with an obstacle.
pub(crate) fn exempt_still_contacts(robot: &mut RobotModel, world: &mut World) -> Result<Vec<String>> {
    let is_still = |link: &usize| robot.links[*link].frame.joint.is_none() && robot.links[*link].solid.is_some();
    let still = Vec::from_iter((0..robot.links.len()).filter(is_still));
    let empty = World { margin: world.margin, ..World::empty(true) };
    let is_too_close = |robot: &RobotModel, links: &[usize], world: &World| -> Result<bool> {
        let mut part = robot.clone();
        part.links
            .iter_mut()
            .enumerate()
            .filter(|(index, _)| !links.contains(index))
            .for_each(|(_, link)| link.solid = None);
        // Once the links between them are removed, two links could be mistaken for parent and child.
        part.links.iter_mut().for_each(|link| link.parent = None);
        let system = System::new(world, [&part]);
        Ok(Verifier::new(&system, Deadline::NEVER).at(&part.start, world.margin)?.is_some())
    };
    let mut names = Vec::new();
    for (count, &link) in still.iter().enumerate() {
        let name = robot.links[link].name.clone();
        for &other in &still[..count] {
            if !robot.exempt_pairs()(other, link) && is_too_close(robot, &[other, link], &empty)? {
                robot.ignore.push([other, link]);
                names.push(format!("{} and {name}", robot.links[other].name));
            }
        }
        if !is_too_close(robot, &[link], world)? {
            continue;
        }
        for obstacle in &mut world.obstacles {
            if is_too_close(robot, &[link], &World { obstacles: vec![obstacle.clone()], ..empty.clone() })? {
                obstacle.may_touch.push([robot.name.clone(), name.clone()]);
                names.push(format!("{name} and {}", obstacle.name));
            }
        }
    }
    Ok(names)
}

/// A pair of bodies, and by how many metres the kernels should shrink its spheres. Infinity means that they may skip it.
pub(crate) type ClosePair = ([usize; 2], f64);

/// Finds the pairs of bodies, at most two joints apart, for which covering spheres would often report false collisions.
/// `excess` is how far a body's spheres stick out, in metres. Such neighbours are always close, so their spheres cost
/// the most to test and may even overlap permanently. The pairs are judged on a fixed set of random configurations. A
/// pair that never overlaps is left to the verifier. Any other has its spheres shrunk if, in at least half of the
/// samples, it is apart by less than the two excesses.
pub(crate) fn close_neighbours(system: &System, excess: impl Fn(&Body) -> f64 + Sync) -> Vec<ClosePair> {
    const SAMPLES: usize = 200;
    const CLOSE_SAMPLES: usize = 16;
    let verifier = Verifier::new(system, Deadline::NEVER);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let samples: Vec<Vec<f64>> = (0..SAMPLES).map(|_| system.random_configuration(&mut random)).collect();
    let judge = |&pair @ [a, b]: &[usize; 2]| {
        let chain = |body: usize| system.tree.chain(system.bodies[body].frame.joint);
        let own =
            |body: usize, other: usize| chain(body).filter(|&joint| chain(other).all(|shared| shared != joint)).count();
        if !(1..=2).contains(&(own(a, b) + own(b, a))) {
            return None;
        } else if !samples.iter().any(|q| verifier.bodies_within(pair, 0.0, q)) {
            return Some((pair, f64::INFINITY));
        }
        let doubt = excess(&system.bodies[a]) + excess(&system.bodies[b]);
        let is_doubtful =
            |q: &&Vec<f64>| verifier.bodies_within(pair, doubt, q) && !verifier.bodies_within(pair, 0.0, q);
        (2 * samples[..CLOSE_SAMPLES].iter().filter(is_doubtful).count() >= CLOSE_SAMPLES).then_some((pair, doubt))
    };
    threads::map(&system.self_pairs, judge).into_iter().flatten().collect()
}
