//! Merges rigidly connected bodies, so that the kernels test fewer. A gripper is often ten links on one joint.

use super::model::SphereModel;
use super::records::{BodyRecord, PairRecord};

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
        self.trees = self.trees.merged(&leaders);
        self.spheres = self.trees.spheres.clone();
        self.bodies = kept
            .iter()
            .zip(&self.trees.roots)
            .map(|(&leader, &root)| BodyRecord { root, ..self.bodies[leader] })
            .collect();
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
