//! Has the verifier decide whether one noisy motion collides.

use super::motions::{Motions, Sample};
use super::report::Collision;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::motion::Screening;
use crate::geometry::{Vec3, apply};
use crate::model::{StaticObstacle, System, World};
use crate::verify::{Collider, Contact, Gaps, Nearest, Verifier};

/// A world in parts, each of which is displaced as a whole.
pub(super) struct Worlds {
    /// All that has no noise.
    pub fixed: World,
    /// For each obstacle that has noise, a world of that alone.
    uncertain: Vec<Option<World>>,
}

impl Worlds {
    pub fn new(system: &System, has_obstacle_noise: bool) -> Self {
        let world = system.world;
        let is_uncertain = |obstacle: &StaticObstacle| has_obstacle_noise && !obstacle.is_unknown_space();
        // What a base is bolted to cannot be inside it.
        let bolted = system.bodies.iter().filter(|body| body.frame.joint.is_none());
        let bolted = Vec::from_iter(bolted.map(|body| {
            let robot = system.robots[body.robot];
            [robot.name.clone(), robot.links[body.link].name.clone()]
        }));
        let alone = |obstacle: &StaticObstacle| {
            let obstacle =
                StaticObstacle { may_touch: [&obstacle.may_touch[..], &bolted].concat(), ..obstacle.clone() };
            World { obstacles: vec![obstacle], ..World::empty(world.spatial) }
        };
        let fixed = world.obstacles.iter().filter(|obstacle| !is_uncertain(obstacle)).cloned().collect();
        Self {
            fixed: World { obstacles: fixed, ..world.clone() },
            uncertain: world.obstacles.iter().map(|obstacle| is_uncertain(obstacle).then(|| alone(obstacle))).collect(),
        }
    }
}

pub(super) struct Referee<'a> {
    /// In the whole world without noise. Its broad phase tells which obstacles a step comes near.
    whole: Verifier<'a>,
    fixed: Verifier<'a>,
    worlds: &'a Worlds,
    motions: &'a Motions,
}

/// A contact, with the names and the place that it has in the whole world.
struct Found {
    contact: Contact,
    names: [String; 2],
    position: Vec3,
}

impl<'a> Referee<'a> {
    /// `fixed` is `system` in the fixed one of the `worlds`.
    pub fn new(
        [system, fixed]: [&'a System<'a>; 2],
        worlds: &'a Worlds,
        motions: &'a Motions,
        deadline: &Deadline,
    ) -> Self {
        let [whole, fixed] = [system, fixed].map(|system| Verifier::new(system, deadline.clone()));
        Self { whole, fixed, worlds, motions }
    }

    pub fn collides(&self, number: u32, screening: Screening) -> Result<bool> {
        if screening.collides() {
            return Ok(true);
        }
        let sample = self.motions.sample(number);
        if let Some(place) = screening.likely_place() {
            let slab = (place as usize).min(self.motions.noisy.slabs() - 1);
            let [from, to] = self.ends(&sample, slab);
            let q = self.whole.system.interpolate(&from, &to, f64::from(place - slab as f32).min(1.0));
            if self.contact(&sample, &q, None)?.is_some() {
                return Ok(true);
            }
        }
        Ok(self.first_contact(&sample, screening)?.is_some())
    }

    pub fn first_collision(&self, number: u32, screening: Screening) -> Result<Option<Collision>> {
        let first = self.first_contact(&self.motions.sample(number), screening)?;
        Ok(first.map(|(slab, Found { contact, names: [body, against], position })| {
            let [from, to] = [slab, slab + 1].map(|station| self.motions.times[station]);
            let position = (position + self.whole.system.world.origin).into();
            Collision { sample: number, time: from + (to - from) * contact.at, body, against, position }
        }))
    }

    fn ends(&self, sample: &Sample, slab: usize) -> [Vec<f64>; 2] {
        [slab, slab + 1].map(|station| self.motions.at(self.whole.system, sample, station))
    }

    /// Goes through the slabs that are in doubt in their order, so that each begins free of collisions.
    fn first_contact(&self, sample: &Sample, screening: Screening) -> Result<Option<(usize, Found)>> {
        let noisy = &self.motions.noisy;
        for slab in (0..noisy.slabs()).filter(|&slab| screening.doubts & noisy.bit_of(slab) != 0) {
            let [from, to] = self.ends(sample, slab);
            let at_start = if slab == 0 { self.contact(sample, &from, None)? } else { None };
            if let Some(found) =
                at_start.map_or_else(|| self.contact(sample, &from, Some(&to)), |found| Ok(Some(found)))?
            {
                return Ok(Some((slab, found)));
            }
        }
        Ok(None)
    }

    /// A contact on the step that begins at `from`, or without an end, at `from` itself.
    fn contact(&self, sample: &Sample, from: &[f64], to: Option<&[f64]>) -> Result<Option<Found>> {
        let find = |verifier: &Verifier, shift: Vec3| -> Result<Option<Found>> {
            let contact = match to {
                Some(to) => verifier.step(from, to, 0.0, &mut { Nearest::IGNORED })?,
                None => verifier.at(from, 0.0)?.map(|contact| Contact { at: 0.0, ..contact }),
            };
            Ok(contact.map(|contact| {
                let q = verifier.system.interpolate(from, to.unwrap_or(from), contact.at);
                Found {
                    contact,
                    names: contact.names(verifier.system),
                    position: place_of(verifier.system, &contact, &q) + shift,
                }
            }))
        };
        self.whole.deadline.check()?;
        let found = find(&self.fixed, Vec3::zeros())?;
        if found.is_some() || self.motions.noisy.obstacle_noise == 0.0 {
            return Ok(found);
        }
        let shifts =
            Vec::from_iter((0..self.worlds.uncertain.len()).map(|obstacle| self.motions.shift(sample, obstacle)));
        let margin = shifts.iter().map(Vec3::norm).fold(0.0, f64::max);
        let mut is_near = vec![false; shifts.len()];
        for pair in self.whole.pairs([from, to.unwrap_or(from)], Gaps { margin, ..Gaps::default() })? {
            if let Collider::Obstacle(obstacle) = pair.other {
                is_near[obstacle] = true;
            }
        }
        for (obstacle, world) in self.worlds.uncertain.iter().enumerate() {
            let Some(world) = world.as_ref().filter(|_| is_near[obstacle]) else { continue };
            // To move the obstacle is to move the robots the other way.
            let mut system = self.whole.system.in_world(world);
            system.self_pairs.clear();
            (0..system.robots.len()).for_each(|robot| system.displace_robot(robot, &-shifts[obstacle]));
            if let Some(found) = find(&self.whole.for_system(&system), shifts[obstacle])? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}

/// The point of a contact at `q`, or if it has none, the middle of its body.
fn place_of(system: &System, contact: &Contact, q: &[f64]) -> Vec3 {
    let body = &system.bodies[contact.body];
    let ball = &body.solid.nodes[0];
    let middle = apply(&body.frame.pose(&system.tree.poses(q)), &ball.centre);
    let point = contact.found.point;
    if point != Vec3::zeros() && (point - middle).norm() <= 2.0 * ball.radius { point } else { middle }
}
