//! Collision and distance queries about single configurations, for the library's callers. No proof rests on them.

use super::contact::TOUCH;
use super::pairs::{Collider, CollisionPair, Gaps};
use super::verifier::Verifier;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::geometry::nearest_pieces;
use crate::model::{Scene, System};
use crate::{Error, Result};

/// In a crowd, pairs are sought within these distances in turn, since all pairs would be too many.
const CROWD_RANGES: [f64; 4] = [1.0, 8.0, 64.0, f64::INFINITY];

/// The two things that are nearest each other, or that overlap most.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NearestPair {
    /// First a body, as `robot` or `robot/link`. Then another body, an obstacle, `the map` or `the bounds`.
    pub names: [String; 2],
    /// The nearest point of each, in the world; z is 0 in the plane. In an overlap they mark where it is.
    pub points: [[f64; 3]; 2],
    /// As [`Scene::clearance`] gives it.
    pub distance: f64,
}

/// A configuration `q` of a scene lists those of its [`robots`](Self::robots), one after the other.
/// Moving obstacles stand where they are at time 0.
impl Scene {
    /// Whether `q` is within the joint limits and the bounds, free of collisions, and keeps the margin.
    ///
    /// # Errors
    /// If `q` has the wrong length, a value that is not finite, or a quaternion whose length is not 1.
    pub fn is_free(&self, q: &[f64]) -> Result<bool> {
        self.run_query(q, |verifier, q| verifier.is_free(q))
    }

    /// The least distance at `q` from a robot to an obstacle, the map or another robot; infinite if there is none. A
    /// pair that no joint moves, such as an arm's base and its floor, is left out.
    ///
    /// It is negative in any collision, also of a robot with itself or the bounds, or within a closed mesh. It is
    /// then the depth of the deepest overlap of two convex pieces, so the bodies may have to part by more.
    ///
    /// # Errors
    /// As for [`is_free`](Self::is_free).
    pub fn clearance(&self, q: &[f64]) -> Result<f64> {
        self.run_query(q, clearance)
    }

    /// The pair that sets the [`clearance`](Self::clearance) at `q`, if there is any.
    ///
    /// # Errors
    /// As for [`is_free`](Self::is_free).
    pub fn nearest_pair(&self, q: &[f64]) -> Result<Option<NearestPair>> {
        self.run_query(q, nearest_pair)
    }

    /// [`is_free`](Self::is_free) for each of `configurations`, on all cores.
    ///
    /// # Errors
    /// As for one configuration. The error gives the index of the first bad one.
    pub fn is_free_batch(&self, configurations: &[impl AsRef<[f64]>]) -> Result<Vec<bool>> {
        self.run_query_batch(configurations, |verifier, q| verifier.is_free(q))
    }

    /// [`clearance`](Self::clearance) for each of `configurations`, on all cores.
    ///
    /// # Errors
    /// As for [`is_free_batch`](Self::is_free_batch).
    pub fn clearance_batch(&self, configurations: &[impl AsRef<[f64]>]) -> Result<Vec<f64>> {
        self.run_query_batch(configurations, clearance)
    }

    /// [`nearest_pair`](Self::nearest_pair) for each of `configurations`, on all cores.
    ///
    /// # Errors
    /// As for [`is_free_batch`](Self::is_free_batch).
    pub fn nearest_pair_batch(&self, configurations: &[impl AsRef<[f64]>]) -> Result<Vec<Option<NearestPair>>> {
        self.run_query_batch(configurations, nearest_pair)
    }

    fn run_query<T>(&self, q: &[f64], query: Query<T>) -> Result<T> {
        let system = System::with_movers(&self.world, &self.robots);
        query(&Verifier::new(&system, Deadline::NEVER), &self.configuration("q", q)?)
    }

    fn run_query_batch<T: Send>(&self, configurations: &[impl AsRef<[f64]>], query: Query<T>) -> Result<Vec<T>> {
        let mut checked = Vec::with_capacity(configurations.len());
        for (index, q) in configurations.iter().enumerate() {
            checked.push(self.listed_configuration(index, q.as_ref())?);
        }
        let system = System::with_movers(&self.world, &self.robots);
        let verifier = Verifier::new(&system, Deadline::NEVER);
        threads::try_map(&checked, |q| query(&verifier, q))
    }

    /// Like [`configuration`](Self::configuration), for the one at this `index` of a list.
    pub(crate) fn listed_configuration(&self, index: usize, values: &[f64]) -> Result<Vec<f64>> {
        // The name is written only for an error.
        self.configuration("", values).or_else(|_| self.configuration(&format!("configurations[{index}]"), values))
    }

    /// The argument `name` in the model's coordinates, followed by the moving obstacles' values.
    fn configuration(&self, name: &str, mut values: &[f64]) -> Result<Vec<f64>> {
        let count: usize = self.robots.iter().map(|robot| robot.dofs.len()).sum();
        if values.len() != count {
            return Err(Error::input(format!("`{name}` needs {count} values, and has {}", values.len())));
        }
        let mut q = Vec::with_capacity(count);
        for robot in &self.robots {
            let (own, rest) = values.split_at(robot.dofs.len());
            q.extend(robot.configuration_from(name, own, &self.world.origin)?);
            values = rest;
        }
        q.extend(self.world.movers.iter().flat_map(|mover| &mover.robot.start));
        Ok(q)
    }
}

type Query<T> = fn(&Verifier, &[f64]) -> Result<T>;

impl Verifier<'_> {
    /// Whether `q` is within the joint limits and the bounds, free of collisions, and keeps the margin.
    pub fn is_free(&self, q: &[f64]) -> Result<bool> {
        Ok(self.system.is_legal(q) && self.is_clear_at(q, self.system.world.margin)?)
    }
}

fn clearance(verifier: &Verifier, q: &[f64]) -> Result<f64> {
    Ok(nearest_pair(verifier, q)?.map_or(f64::INFINITY, |pair| pair.distance))
}

fn nearest_pair(verifier: &Verifier, q: &[f64]) -> Result<Option<NearestPair>> {
    // A robot's own links and the bounds count only where they are in collision.
    let limit = |pair: &CollisionPair| if pair.measured { f64::INFINITY } else { -TOUCH };
    let ranges = if verifier.system.is_crowd() { &CROWD_RANGES[..] } else { &[f64::INFINITY] };
    let nearest = ranges.iter().find_map(|&range| closest(verifier, q, range, limit).transpose()).transpose()?;
    Ok(match verifier.at(q, 0.0)? {
        None => nearest.map(|pair| NearestPair { distance: pair.distance.max(0.0), ..pair }),
        Some(_) if nearest.as_ref().is_some_and(|pair| pair.distance < -TOUCH) => nearest,
        // No two pieces overlap, so the body is wholly inside a mesh, far outside the bounds, or wedged in a seam.
        Some(contact) => {
            let is_theirs = |pair: &CollisionPair| (pair.body, pair.other) == (contact.body, contact.other);
            let limit = |pair: &CollisionPair| if is_theirs(pair) { f64::INFINITY } else { f64::NEG_INFINITY };
            let pair = closest(verifier, q, f64::INFINITY, limit)?.or(nearest);
            pair.map(|pair| NearestPair { distance: contact.gap.min(-TOUCH), ..pair })
        }
    })
}

/// The nearest pair among those that are nearer than `range`, and than their own `limit`.
fn closest(
    verifier: &Verifier,
    q: &[f64],
    range: f64,
    limit: impl Fn(&CollisionPair) -> f64,
) -> Result<Option<NearestPair>> {
    let system = verifier.system;
    let joints = system.tree.poses(q);
    let mut best: Option<NearestPair> = None;
    for pair in verifier.pairs([q, q], Gaps { range, ..Gaps::default() })? {
        let colliders = [Collider::Body(pair.body), pair.other];
        let poses = colliders.map(|collider| collider.pose(system, &joints));
        let to_beat = best.as_ref().map_or(range, |best| best.distance).min(limit(&pair));
        if let Some(nearest) = nearest_pieces(pair.roots, poses, system.world.spatial, to_beat) {
            let names = colliders.map(|collider| collider.name(system));
            let points = nearest.points().map(|point| (point + system.world.origin).into());
            best = Some(NearestPair { names, points, distance: nearest.separation.distance });
        }
    }
    Ok(best)
}
