//! A slow and simple judge of whole motions, which shares no code with the library: its own kinematics, exact
//! distances from capsules, and dense samples.

use crate::oracle::{Point, add, box_distance, dot, norm, turned};

/// Distances may fall short by this many metres.
const ROUNDING: f64 = 3e-6;

#[derive(Clone, Copy, Debug)]
pub struct Capsule {
    pub ends: [Point; 2],
    pub radius: f64,
}

#[derive(Clone, Copy, Debug)]
pub enum Solid {
    Capsule(Capsule),
    /// Along the axes. In the plane it has a great height.
    Box {
        centre: Point,
        half: Point,
    },
}

impl Solid {
    fn signed_distance(&self, point: Point) -> f64 {
        match *self {
            Self::Capsule(Capsule { ends: [from, to], radius }) => {
                let (along, off) = (add(to, from, -1.0), add(point, from, -1.0));
                let share = (dot(off, along) / dot(along, along).max(1e-300)).clamp(0.0, 1.0);
                norm(add(off, along, -share)) - radius
            }
            Self::Box { centre, half } => {
                let [x, y, z] = add(point, centre, -1.0);
                box_distance(add([x.abs(), y.abs(), z.abs()], half, -1.0))
            }
        }
    }

    /// The distance to a capsule. In an overlap it is minus the depth of the capsule's deepest point.
    pub fn gap(&self, Capsule { ends: [from, to], radius }: &Capsule) -> f64 {
        let at = |share: f64| self.signed_distance(add(*from, add(*to, *from, -1.0), share));
        // It is convex along the capsule, so a ternary search finds its least value.
        let [mut low, mut high] = [0.0, 1.0];
        for _ in 0..if from == to { 0 } else { 30 } {
            let (a, b) = (low + 0.499 * (high - low), low + 0.501 * (high - low));
            (low, high) = if at(a) < at(b) { (low, b) } else { (a, high) };
        }
        at(low) - radius
    }
}

#[derive(Clone, Debug)]
pub struct ArmLink {
    pub origin: Point,
    /// The turn of the joint's frame about its x axis.
    pub roll: f64,
    pub slides: bool,
    pub capsule: Capsule,
}

#[derive(Clone, Debug)]
pub enum Mechanism {
    Arm(Vec<ArmLink>),
    Car(Capsule),
    Ball(f64),
}

impl Mechanism {
    pub fn capsules(&self, q: &[f64]) -> Vec<Capsule> {
        const X: Point = [1.0, 0.0, 0.0];
        const Z: Point = [0.0, 0.0, 1.0];
        match self {
            Self::Ball(radius) => {
                vec![Capsule { ends: [[q[0], q[1], q.get(2).copied().unwrap_or(0.0)]; 2], radius: *radius }]
            }
            Self::Car(body) => {
                vec![Capsule { ends: body.ends.map(|end| add([q[0], q[1], 0.0], turned(end, Z, q[2]), 1.0)), ..*body }]
            }
            Self::Arm(links) => {
                let to_parent = |point: Point, (link, &value): (&ArmLink, &f64)| {
                    let moved = if link.slides { add(point, X, value) } else { turned(point, Z, value) };
                    add(link.origin, turned(moved, X, link.roll), 1.0)
                };
                let placed = |index: usize| {
                    let to_world = |end: Point| links[..=index].iter().zip(q).rev().fold(end, to_parent);
                    Capsule { ends: links[index].capsule.ends.map(to_world), ..links[index].capsule }
                };
                (0..links.len()).map(placed).collect()
            }
        }
    }
}

/// A car's pose after driving `length` with this `curvature`.
pub fn driven(from: &[f64], curvature: f64, length: f64) -> Vec<f64> {
    let heading = from[2] + curvature * length;
    match curvature {
        0.0 => vec![from[0] + length * heading.cos(), from[1] + length * heading.sin(), heading],
        _ => vec![
            from[0] + (heading.sin() - from[2].sin()) / curvature,
            from[1] - (heading.cos() - from[2].cos()) / curvature,
            heading,
        ],
    }
}

pub struct World {
    /// The robots, and after them the obstacles that move.
    pub mechanisms: Vec<Mechanism>,
    pub robots: usize,
    /// Each is a union.
    pub obstacles: Vec<Vec<Solid>>,
    pub margin: f64,
    pub start_contact: f64,
}

/// The distances of all pairs at one instant, always in the same order.
pub struct Gaps {
    /// From obstacles and other robots.
    pub outer: Vec<f64>,
    /// The least between two links of one arm that are not parent and child.
    pub own: f64,
}

impl World {
    pub fn gaps(&self, configurations: &[Vec<f64>]) -> Gaps {
        let bodies = Vec::from_iter(self.mechanisms.iter().zip(configurations).map(|(own, q)| own.capsules(q)));
        let mut gaps = Gaps { outer: Vec::new(), own: f64::INFINITY };
        for (robot, capsules) in bodies[..self.robots].iter().enumerate() {
            for (link, capsule) in capsules.iter().enumerate() {
                let to_union =
                    |union: &Vec<Solid>| union.iter().map(|solid| solid.gap(capsule)).fold(f64::MAX, f64::min);
                gaps.outer.extend(self.obstacles.iter().map(to_union));
                gaps.outer
                    .extend(bodies[robot + 1..].iter().flatten().map(|other| Solid::Capsule(*other).gap(capsule)));
                let others = capsules.iter().skip(link + 2);
                gaps.own = others.map(|other| Solid::Capsule(*other).gap(capsule)).fold(gaps.own, f64::min);
            }
        }
        gaps
    }

    /// Whether each pair of [`Gaps::outer`] may end inside the margin: an arm's link, and an obstacle or another arm's.
    pub fn may_arrive(&self) -> Vec<bool> {
        let are_arms = |mechanism: &Mechanism| match mechanism {
            Mechanism::Arm(links) => vec![true; links.len()],
            _ => vec![false],
        };
        let mut pairs = Vec::new();
        for (robot, mechanism) in self.mechanisms[..self.robots].iter().enumerate() {
            for is_arm in are_arms(mechanism) {
                pairs.extend(self.obstacles.iter().map(|_| is_arm));
                pairs.extend(self.mechanisms[robot + 1..].iter().flat_map(are_arms).map(|other| is_arm && other));
            }
        }
        pairs
    }

    /// The first of a pair's `gaps` that breaks the rule for a start, and the distance that it must keep there.
    /// `depth` is how far the pair may overlap at first.
    fn first_breach(&self, gaps: &[f64], depth: f64) -> Option<(usize, f64)> {
        let resolution = 1.3 * (0.01 * self.margin).max(1e-4);
        let mut best = gaps[0];
        gaps.iter().enumerate().find_map(|(number, &gap)| {
            let required = match gaps[0] < 0.0 {
                // The direction in which an overlap is measured stays as it was at the start.
                true => (best - resolution - 2.0 * depth).max(-depth),
                false => (best - resolution).max(gaps[0]),
            };
            best = best.max(gap);
            (gap < required.min(self.margin) - ROUNDING).then_some((number, required))
        })
    }

    /// The least distance over a sampled motion, or a sample at which it breaks the rules of docs/proof.md.
    pub fn judge(&self, samples: impl Iterator<Item = Vec<Vec<f64>>>) -> Result<f64, String> {
        let all = Vec::from_iter(samples.map(|configurations| self.gaps(&configurations)));
        if let Some(number) = all.iter().position(|gaps| gaps.own < -ROUNDING) {
            return Err(format!("at sample {number}, an arm is {} inside itself", all[number].own));
        }
        for (pair, may_arrive) in self.may_arrive().into_iter().enumerate() {
            let gaps = Vec::from_iter(all.iter().map(|gaps| gaps.outer[pair]));
            let Some((number, required)) = self.first_breach(&gaps, self.start_contact) else { continue };
            // From there on the pair must be on its way in, which is a way out with time reversed.
            let backwards = Vec::from_iter(gaps[number..].iter().rev().copied());
            if !may_arrive || self.first_breach(&backwards, 0.0).is_some() {
                return Err(format!(
                    "at sample {number}, pair {pair} is {} apart and must keep {required}",
                    gaps[number]
                ));
            }
        }
        Ok(all.iter().flat_map(|gaps| &gaps.outer).copied().fold(f64::INFINITY, f64::min).max(0.0))
    }
}
