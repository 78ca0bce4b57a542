//! The trees of spheres of a system's bodies, in one table. They are most of a model and do not depend on the
//! obstacles, so the queries of one robot share them.

use std::sync::{Arc, Mutex};

use nalgebra::Vector3;

use super::records::SphereRecord;
use crate::base::threads::lock;
use crate::geometry::{Sphere, Transform, apply};

/// What trees are made from.
#[derive(Clone)]
pub(crate) struct TreeSources {
    /// For each body, its cover and its place in the kernels' frame that carries it.
    pub bodies: Vec<(Arc<[Sphere]>, Transform)>,
    /// How far the covers may stick out of the bodies.
    pub excess: f64,
}

impl PartialEq for TreeSources {
    fn eq(&self, other: &Self) -> bool {
        let mut pairs = self.bodies.iter().zip(&other.bodies);
        (self.excess, self.bodies.len()) == (other.excess, other.bodies.len())
            && pairs.all(|((cover, place), (other_cover, other_place))| {
                Arc::ptr_eq(cover, other_cover) && place == other_place
            })
    }
}

pub(crate) struct SphereTrees {
    pub spheres: Arc<[SphereRecord]>,
    /// For each body.
    pub roots: Vec<u32>,
    /// The median radius of the leaves.
    pub typical_radius: f64,
    /// The last result of [`merged`](Self::merged), and its leaders.
    merged: Mutex<Option<(Vec<usize>, Arc<Self>)>>,
}

impl SphereTrees {
    pub fn new(sources: &TreeSources) -> Self {
        let mut spheres = Vec::with_capacity(sources.bodies.iter().map(|(cover, _)| cover.len()).sum());
        let mut roots = Vec::with_capacity(sources.bodies.len());
        let mut radii = Vec::with_capacity(spheres.capacity());
        for (cover, place) in &sources.bodies {
            let root = spheres.len() as u32;
            roots.push(root);
            for (index, sphere) in (root..).zip(cover.iter()) {
                // The distance field is 0 inside obstacles, so a point needs a positive radius for its collision to be
                // detected.
                let radius = if sphere.radius > 0.0 { sphere.radius } else { sources.excess / 2.0 };
                if sphere.size == 1 {
                    radii.push(radius);
                }
                let centre = apply(place, &sphere.centre).cast::<f32>().into();
                let skip = index + sphere.size;
                spheres.push(SphereRecord { centre, radius: radius as f32, skip, core: 0.0, unused: [0; 2] });
            }
        }
        let middle = radii.len() / 2;
        let typical_radius =
            if radii.is_empty() { 0.0 } else { *radii.select_nth_unstable_by(middle, f64::total_cmp).1 };
        Self { spheres: spheres.into(), roots, typical_radius, merged: Mutex::default() }
    }

    /// One tree for each group of bodies. `leaders` gives, for each body, the first of its group.
    pub(super) fn merged(&self, leaders: &[usize]) -> Arc<Self> {
        let mut last = lock(&self.merged);
        if let Some((_, merged)) = last.as_ref().filter(|(known, _)| known == leaders) {
            return merged.clone();
        }
        let mut spheres = Vec::with_capacity(self.spheres.len() + leaders.len());
        let mut roots = Vec::new();
        for leader in (0..leaders.len()).filter(|&body| leaders[body] == body) {
            let group = (leader..leaders.len()).filter(|&body| leaders[body] == leader);
            roots.push(spheres.len() as u32);
            append_tree(&self.spheres, &Vec::from_iter(group.map(|body| self.roots[body])), &mut spheres);
        }
        let merged =
            Self { spheres: spheres.into(), roots, typical_radius: self.typical_radius, merged: Mutex::default() };
        last.insert((leaders.to_vec(), Arc::new(merged))).1.clone()
    }
}

/// Appends one tree that holds those of `old` with these `roots`.
fn append_tree(old: &[SphereRecord], roots: &[u32], new: &mut Vec<SphereRecord>) {
    let at = new.len();
    if let [root] = *roots {
        let tree = &old[root as usize..old[root as usize].skip as usize];
        return new.extend(tree.iter().map(|sphere| SphereRecord { skip: sphere.skip - root + at as u32, ..*sphere }));
    }
    new.push(old[roots[0] as usize]);
    let (first, second) = roots.split_at(roots.len() / 2);
    append_tree(old, first, new);
    append_tree(old, second, new);
    let [a, b] = [new[at + 1], new[new[at + 1].skip as usize]];
    let [from, to] = [a, b].map(|sphere| Vector3::from(sphere.centre));
    let apart = (to - from).norm();
    let radius = ((apart + a.radius + b.radius) / 2.0).max(a.radius).max(b.radius);
    let centre = from.lerp(&to, ((radius - a.radius) / apart.max(f32::MIN_POSITIVE)).min(1.0));
    new[at] = SphereRecord { centre: centre.into(), radius, skip: new.len() as u32, ..a };
}
