//! Fewer bodies for the kernels to go through. A gripper is often ten links on one joint.

use super::model::SphereModel;
use super::records::{BodyRecord, PairRecord, SphereRecord};

impl SphereModel {
    /// The same model with one body for all that move together and must keep clear of the same things.
    /// Its bodies are no longer numbered as the system's.
    pub fn merged(mut self) -> Self {
        let count = self.bodies.len();
        let mut margins = vec![None; count * count];
        for PairRecord { bodies: [a, b], margin, .. } in &self.pairs {
            let [a, b] = [*a as usize, *b as usize];
            margins[a * count + b] = Some(*margin);
            margins[b * count + a] = Some(*margin);
        }
        let is_exempt = |exempt: &[u32; 2], body: usize| body < 64 && exempt[body / 32] >> (body % 32) & 1 == 1;
        let is_alike = |a: usize, b: usize| {
            self.bodies[a].frame == self.bodies[b].frame
                && margins[a * count..][..count] == margins[b * count..][..count]
                && self.primitives.iter().all(|own| is_exempt(&own.exempt, a) == is_exempt(&own.exempt, b))
        };
        let leaders = Vec::from_iter((0..count).map(|body| (0..body).find(|&own| is_alike(own, body)).unwrap_or(body)));
        let kept = Vec::from_iter((0..count).filter(|&body| leaders[body] == body));
        let mut spheres = Vec::with_capacity(self.spheres.len() + count);
        let mut roots = Vec::new();
        let merge = |&leader: &usize| {
            roots.clear();
            roots.extend((leader..count).filter(|&body| leaders[body] == leader).map(|body| self.bodies[body].root));
            let root = spheres.len() as u32;
            append_tree(&self.spheres, &roots, &mut spheres);
            BodyRecord { root, ..self.bodies[leader] }
        };
        self.bodies = kept.iter().map(merge).collect();
        self.spheres = spheres;
        self.pairs.retain_mut(|pair| {
            let [Ok(a), Ok(b)] = pair.bodies.map(|body| kept.binary_search(&(body as usize))) else { return false };
            pair.bodies = [a as u32, b as u32];
            true
        });
        for primitive in self.primitives.iter_mut().filter(|primitive| primitive.exempt != [0; 2]) {
            let old = std::mem::take(&mut primitive.exempt);
            for body in (0..kept.len()).filter(|&body| is_exempt(&old, kept[body])) {
                primitive.exempt[body / 32] |= 1 << (body % 32);
            }
        }
        self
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
    let [from, to] = [a, b].map(|sphere| nalgebra::Vector3::from(sphere.centre));
    let apart = (to - from).norm();
    let radius = ((apart + a.radius + b.radius) / 2.0).max(a.radius).max(b.radius);
    let centre = from.lerp(&to, ((radius - a.radius) / apart.max(f32::MIN_POSITIVE)).min(1.0));
    new[at] = SphereRecord { centre: centre.into(), radius, skip: new.len() as u32, ..a };
}
