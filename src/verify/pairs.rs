//! Which bodies must stay apart during a step, and bounds on how they move against each other.

use ordered_float::OrderedFloat;

use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Convex, Core, Form, Node, Part, PlacedForm, Solid, Transform, Vec3, apply, unapply};
use crate::model::{Bounds, DerivativeBounds, Joint, System, World};

/// In a scene with many robots, the deadline is checked once in this many bodies.
const BODIES_PER_DEADLINE_CHECK: usize = 256;
/// A body that is this many metres from a box still counts as near it, so that rounding drops no pair that touches.
const BOX_SLACK: f64 = 1e-4;
/// Memory for at most this many pairs is reserved in advance. The list grows if more are near each other.
const MAX_RESERVED_PAIRS: usize = 256;

/// What a body can meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Collider {
    Body(usize),
    Obstacle(usize),
    Map,
    Bounds,
}

impl Collider {
    /// The collider's frame in the world, given the result of `Tree::poses`.
    pub(super) fn pose(self, system: &System, joints: &[Transform]) -> Transform {
        if let Self::Body(body) = self { system.bodies[body].frame.pose(joints) } else { Transform::identity() }
    }

    /// The collider's solid, if that has a mesh.
    pub(super) fn mesh<'a>(self, system: &'a System) -> Option<&'a Solid> {
        match self {
            Self::Body(body) => Some(system.bodies[body].solid),
            Self::Obstacle(index) => Some(&*system.world.obstacles[index].solid),
            Self::Map | Self::Bounds => None,
        }
        .filter(|solid| solid.has_mesh)
    }

    /// Whether no joint moves either this collider or `body`, so that their distance never changes.
    pub(super) fn is_fixed_with(self, system: &System, body: usize) -> bool {
        system.is_fixed(body) && !matches!(self, Self::Body(other) if !system.is_fixed(other))
    }

    pub fn name(self, system: &System) -> String {
        match self {
            Self::Body(body) => system.body_name(body),
            Self::Obstacle(index) => system.world.obstacles[index].name.clone(),
            Self::Map => "the map".into(),
            Self::Bounds => "the bounds".into(),
        }
    }
}

/// A body and something that it must not enter.
#[derive(Clone, Copy)]
pub(crate) struct CollisionPair<'a> {
    pub body: usize,
    pub other: Collider,
    pub roots: [Part<'a>; 2],
    /// The last joint that moves both. Its motion cancels, so the bounds below leave it out.
    pub carrier: Option<usize>,
    /// Bounds on the relative speed and acceleration of their points, for a step that takes one unit of time.
    pub speed: f64,
    pub acceleration: f64,
    pub required: f64,
    /// Whether their distance counts towards the plan's clearance.
    pub measured: bool,
    /// The solid of each, if it has a mesh.
    pub meshes: [Option<&'a Solid>; 2],
}

impl CollisionPair<'_> {
    /// How far a point can stray from a straight line in this share of the step.
    pub(super) fn sag(&self, duration: f64) -> f64 {
        self.acceleration * duration * duration / 8.0
    }
}

/// Which pairs to list, and the distances that they must keep.
#[derive(Clone, Copy, Default)]
pub(crate) struct Gaps {
    /// The least distance between a robot and an obstacle or another robot.
    pub margin: f64,
    /// A distance that is added to the margin. It is also kept from the bounds and between a robot's own links.
    pub spare: f64,
    /// Pairs that may come within this distance are listed too, so that it can be measured.
    pub range: f64,
    /// Whether pairs that do not move against each other are wanted. They stay as they were found at the start.
    pub with_resting: bool,
}

/// The parts of the world that stand still.
pub(super) struct Surroundings {
    /// Slabs just outside the bounds.
    walls: Vec<Solid>,
}

impl Surroundings {
    pub fn new(system: &System) -> Self {
        let bounds = system.world.bounds;
        let spatial = system.world.spatial;
        let slab = |(bounds, side): (Bounds, usize)| {
            let thickness = bounds.size.max();
            let mut size = bounds.size.map(|side| if side > 0.0 { side + 2.0 * thickness } else { 0.0 });
            let mut centre = bounds.size / 2.0;
            size[side / 2] = thickness;
            centre[side / 2] = if side % 2 == 0 { -thickness / 2.0 } else { bounds.size[side / 2] + thickness / 2.0 };
            let pose = bounds.pose * Transform::translation(centre.x, centre.y, centre.z);
            Solid::new(vec![PlacedForm { form: Form::Cuboid { size }, pose }], spatial)
        };
        let sides =
            bounds.into_iter().flat_map(|bounds| (0..if spatial { 6 } else { 4 }).map(move |side| (bounds, side)));
        Self { walls: sides.map(slab).collect() }
    }

    fn parts<'a>(&'a self, system: &'a System) -> impl Iterator<Item = (Collider, Part<'a>)> {
        let world = system.world;
        let map = world.map.as_deref().and_then(Part::of_map).map(|part| (Collider::Map, part));
        let obstacles = world
            .obstacles
            .iter()
            .enumerate()
            .map(|(i, obstacle)| (Collider::Obstacle(i), Part::of_solid(&obstacle.solid)));
        obstacles.chain(map).chain(self.walls.iter().map(|wall| (Collider::Bounds, Part::of_solid(wall))))
    }

    /// The pairs that could come too near each other between `from` and `to`.
    pub fn pairs<'a>(
        &'a self,
        system: &'a System,
        [from, to]: [&[f64]; 2],
        gaps: Gaps,
        deadline: &Deadline,
    ) -> Result<Vec<CollisionPair<'a>>> {
        deadline.check()?;
        let Gaps { margin, spare, .. } = gaps;
        let range = gaps.range.max(margin + spare);
        let changes: Vec<f64> = system.tree.joints.iter().map(|joint| joint.change(from, to)).collect();
        let is_still = from == to;
        let motion = |body: usize, carrier: Option<usize>| match is_still {
            true => [0.0; 2],
            false => motion(system, body, carrier, [from, to], &changes),
        };
        let poses = system.tree.poses(&system.interpolate(from, to, 0.5));
        let swept: Vec<Swept> = (system.bodies.iter().enumerate())
            .map(|(index, body)| {
                let root = &body.solid.nodes[0];
                let motion = motion(index, None);
                let centre = apply(&body.frame.pose(&poses), &root.centre);
                Swept { body: index, centre, radius: root.radius + motion[0] / 2.0, motion }
            })
            .collect();
        let root = |body: usize| Part::of_solid(system.bodies[body].solid);
        let mut pairs = Vec::with_capacity(
            (swept.len() * system.world.obstacles.len() + system.self_pairs.len()).min(MAX_RESERVED_PAIRS),
        );
        let with_resting = gaps.with_resting || is_still;
        let mut add =
            |body: usize, other: Collider, part: Part<'a>, carrier, [speed, acceleration]: [f64; 2], apart: bool| {
                // A pair that no joint moves need only not collide.
                let is_fixed = other.is_fixed_with(system, body);
                let required = if is_fixed { 0.0 } else { spare + if apart { margin } else { 0.0 } };
                let roots = [root(body), part];
                let meshes = [Collider::Body(body).mesh(system), other.mesh(system)];
                if speed > 0.0 || with_resting {
                    pairs.push(CollisionPair {
                        body,
                        other,
                        roots,
                        carrier,
                        speed,
                        acceleration,
                        required,
                        measured: apart && !is_fixed,
                        meshes,
                    });
                }
            };

        for (other, part) in self.parts(system) {
            let (centre, radius) = part.ball();
            let exempt = |body: usize| matches!(other, Collider::Obstacle(index) if system.may_touch(body, &system.world.obstacles[index]));
            for body in swept.iter().filter(|body| {
                body.within(&centre, radius + range)
                    && body.nears_box(&part, range)
                    && system.is_active(body.body)
                    && !exempt(body.body)
            }) {
                deadline.check_every(BODIES_PER_DEADLINE_CHECK, body.body + 1)?;
                let mut meet = |part| add(body.body, other, part, None, body.motion, other != Collider::Bounds);
                // In a crowd, most of the work would go into descending the map's pyramid and ruling out far walls.
                match (other, part) {
                    _ if system.robots.len() == 1 => meet(part),
                    (Collider::Bounds, _) if body.is_inside(system.world, range) => {}
                    (_, Part::Block { map, .. }) => match Part::cells_near(map, &body.centre, body.radius + range) {
                        Some(cells) => cells.for_each(meet),
                        None => meet(part),
                    },
                    _ => meet(part),
                }
            }
        }
        for &[a, b] in
            system.self_pairs.iter().filter(|[a, b]| swept[*a].within(&swept[*b].centre, swept[*b].radius + spare))
        {
            let carrier = system.tree.common_joint([a, b].map(|body| system.bodies[body].frame.joint));
            add(b, Collider::Body(a), root(a), carrier, sum(motion(a, carrier), motion(b, carrier)), false);
        }
        if system.robots.len() > 1 {
            // A sweep along x keeps crowds from costing the square of their number.
            let mut order = swept;
            order.sort_by_cached_key(|ball| OrderedFloat(ball.centre.x - ball.radius));
            for (i, a) in order.iter().enumerate() {
                deadline.check_every(BODIES_PER_DEADLINE_CHECK, i + 1)?;
                let near = order[i + 1..].iter().take_while(|b| b.centre.x - b.radius <= a.centre.x + a.radius + range);
                for b in near.filter(|b| a.within(&b.centre, b.radius + range)) {
                    if system.bodies[a.body].robot != system.bodies[b.body].robot
                        && !system.may_hold(a.body, b.body)
                        && system.is_active(a.body.min(b.body))
                    {
                        let first = a.body.min(b.body);
                        let second = a.body.max(b.body);
                        add(first, Collider::Body(second), root(second), None, sum(a.motion, b.motion), true);
                    }
                }
            }
        }
        Ok(pairs)
    }
}

/// A ball that holds a body for the whole step.
struct Swept {
    body: usize,
    centre: Vec3,
    radius: f64,
    motion: [f64; 2],
}

impl Swept {
    /// Whether it is more than `distance` inside the bounds.
    fn is_inside(&self, world: &World, distance: f64) -> bool {
        world.bounds.is_some_and(|bounds| {
            let at = unapply(&bounds.pose, &self.centre);
            (0..if world.spatial { 3 } else { 2 }).all(|k| at[k].min(bounds.size[k] - at[k]) > self.radius + distance)
        })
    }

    /// Whether it may come within `distance` of a part that is bounded by a box. The ball around a wall tells little.
    fn nears_box(&self, part: &Part, distance: f64) -> bool {
        let Part::Tree([Node { bound: Convex { core: Core::Cuboid { pose, half }, radius }, .. }, ..]) = part else {
            return true;
        };
        let beyond = (unapply(pose, &self.centre).abs() - half).sup(&Vec3::zeros());
        beyond.norm_squared() <= (self.radius + radius + distance.max(0.0) + BOX_SLACK).powi(2)
    }

    fn within(&self, point: &Vec3, distance: f64) -> bool {
        (point - self.centre).norm_squared() <= (self.radius + distance).powi(2)
    }
}

fn sum(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0] + b[0], a[1] + b[1]]
}

/// Bounds on the speed and acceleration of a body's points, seen from the frame of `carrier`.
fn motion(system: &System, body: usize, carrier: Option<usize>, ends: [&[f64]; 2], changes: &[f64]) -> [f64; 2] {
    let body = &system.bodies[body];
    let even = |joint: usize, _: &Joint| DerivativeBounds::even(changes[joint]);
    let rates = system.tree.frame_rates(&body.frame, body.solid.reach, carrier, &ends, even);
    let linear = [rates.speed, rates.acceleration];
    let robot = system.robots[body.robot];
    if !system.on_arcs || robot.as_car().is_none() {
        return linear;
    }
    // An arc is longer than its chord, and adds a centripetal term.
    let [from, to] = ends.map(|q| &q[system.spans[body.robot].clone()]);
    let chord = robot.length(from, to);
    let turn = (to[2] - from[2]).abs();
    let arc = if turn > 0.0 { chord * turn / 2.0 / (turn / 2.0).sin().abs() } else { chord };
    sum(linear, [arc - chord, arc * turn])
}

/// How far a body's points can stray from straight lines during a step.
pub(super) fn sag(system: &System, body: usize, ends: [&[f64]; 2]) -> f64 {
    let changes: Vec<f64> = system.tree.joints.iter().map(|joint| joint.change(ends[0], ends[1])).collect();
    let [_, acceleration] = motion(system, body, None, ends, &changes);
    acceleration / 8.0
}

/// For each body, a bound on how far its points move in a step.
pub(crate) fn travel(system: &System, from: &[f64], to: &[f64]) -> Vec<f64> {
    let changes: Vec<f64> = system.tree.joints.iter().map(|joint| joint.change(from, to)).collect();
    (0..system.bodies.len()).map(|body| motion(system, body, None, [from, to], &changes)[0]).collect()
}
