//! The pairs of convex pieces that are close to each other (Faverjon and Tournassoud 1988, section 3.1).

use std::borrow::Cow;

use crate::Result;
use crate::compute::motion::{Capsules, MotionKernels};
use crate::geometry::{Convex, Core, Part, Placed, Separation, Transform, Vec3, apply, approach, separate};
use crate::verify::{Collider, CollisionPair, Gaps, Verifier, travel};

/// With at least this many pairs, those between capsules are measured on the backend as one batch.
const MIN_PAIRS_FOR_BATCH: usize = 512;
/// The most pairs of convex pieces that are kept for one pair of bodies.
const MAX_PIECES: usize = 4;
/// The distance between two pieces is computed to within this many metres.
const DISTANCE_TOLERANCE: f64 = 1e-7;
/// Once the list of pieces is full, a pair that ties with its last entry to within this many metres is still examined.
const TIE_TOLERANCE: f64 = 1e-12;

pub(crate) struct Interaction<'a> {
    pub body: usize,
    pub other: Collider,
    pub pieces: [Cow<'a, Convex>; 2],
    /// The separation of the pieces, with the world's margin subtracted from the gap.
    pub found: Separation,
    pub margin: f64,
    /// Whether the two are the nearest pieces of their pair.
    pub is_nearest: bool,
}

/// Lower bounds on the distances from bodies to obstacles. Each step lowers a bound by the most that its body can have
/// moved, so a distant pair is not measured again until it may have come near.
#[derive(Default)]
pub(crate) struct Distances {
    at: Vec<f64>,
    bounds: Vec<f64>,
}

/// The distances, in metres, within which two pieces count as close.
#[derive(Clone, Copy)]
pub(crate) struct Ranges {
    /// For pairs that get a velocity damper.
    pub near: f64,
    /// For pairs that get a separating plane.
    pub anticipated: f64,
    /// Of the pieces of one pair of bodies, only those within this distance of the nearest are kept.
    pub spread: f64,
}

/// The pieces that are close to each other at `q`.
pub(crate) fn interactions<'a>(
    verifier: &'a Verifier,
    kernels: &dyn MotionKernels,
    q: &[f64],
    Ranges { near: range, anticipated: far, spread }: Ranges,
    is_anticipated: impl Fn(usize, Collider) -> bool,
    known: &mut Distances,
) -> Result<Vec<Interaction<'a>>> {
    let system = verifier.system;
    let obstacles = verifier.system.world.obstacles.len();
    if known.at.len() != q.len() || known.bounds.len() != system.bodies.len() * obstacles {
        *known = Distances { at: q.to_vec(), bounds: vec![f64::NEG_INFINITY; system.bodies.len() * obstacles] };
    }
    if obstacles > 0 {
        for (bounds, moved) in known.bounds.chunks_mut(obstacles).zip(travel(system, &known.at, q)) {
            bounds.iter_mut().for_each(|bound| *bound -= moved);
        }
    }
    known.at.copy_from_slice(q);

    let joints = system.tree.poses(q);
    let poses: Vec<Transform> = system.bodies.iter().map(|body| body.frame.pose(&joints)).collect();
    let margin = system.world.margin;
    let pairs = verifier.pairs([q, q], Gaps { margin, spare: range, range: far + margin, with_resting: true })?;
    let margin_of = |pair: &CollisionPair| if pair.measured { margin } else { 0.0 };
    let reach_of = |pair: &CollisionPair| {
        margin_of(pair) + if is_anticipated(pair.body, pair.other) { far.max(range) } else { range }
    };
    let placing = |pair: &CollisionPair| {
        [Some(&poses[pair.body]), if let Collider::Body(other) = pair.other { Some(&poses[other]) } else { None }]
    };
    let interaction = |pair: &CollisionPair, pieces, found: Separation, is_nearest: bool| {
        let margin = margin_of(pair);
        Interaction {
            body: pair.body,
            other: pair.other,
            pieces,
            found: Separation { gap: found.gap - margin, ..found },
            margin,
            is_nearest,
        }
    };

    let mut list = Vec::new();
    let mut capsules = Vec::new();
    let mut batched = Vec::new();
    for pair in &pairs {
        if pairs.len() >= MIN_PAIRS_FOR_BATCH
            && let Some((origin, both)) = capsule_pair(pair.roots, placing(pair))
        {
            capsules.push(both);
            batched.push((pair, origin));
            continue;
        }
        let mut unknown = f64::NEG_INFINITY;
        let bound = if let Collider::Obstacle(index) = pair.other {
            &mut known.bounds[pair.body * obstacles + index]
        } else {
            &mut unknown
        };
        if *bound < reach_of(pair) {
            let mut descent = Descent {
                poses: placing(pair),
                spatial: system.world.spatial,
                range: reach_of(pair),
                spread,
                least: f64::INFINITY,
                found: Vec::new(),
            };
            descent.run(pair.roots);
            *bound = descent.least;
            let near = descent.found.into_iter().filter(|(found, _)| found.gap < descent.range).enumerate();
            list.extend(near.map(|(place, (found, pieces))| interaction(pair, pieces, found, place == 0)));
        }
    }
    for ((pair, origin), measured) in batched.into_iter().zip(kernels.measure_capsules(&capsules, &verifier.deadline)?)
    {
        let [normal, point] = [measured.normal, measured.point].map(|vector| Vec3::from(vector.map(f64::from)));
        let gap = f64::from(measured.gap);
        if gap < reach_of(pair) {
            let found = Separation { normal, gap, distance: gap, point: origin + point };
            list.push(interaction(pair, pair.roots.map(|root| root.bound()), found, true));
        }
    }
    Ok(list)
}

/// Two parts that are single balls or capsules, in coordinates relative to a point of the first, which keeps `f32`
/// precise.
fn capsule_pair(parts: [Part; 2], poses: [Option<&Transform>; 2]) -> Option<(Vec3, Capsules)> {
    let capsule = |side: usize| {
        let Part::Tree([node]) = parts[side] else { return None };
        let ends = match node.bound.core {
            Core::Point(centre) => [centre; 2],
            Core::Segment(ends) => ends,
            _ => return None,
        };
        Some((ends.map(|end| poses[side].map_or(end, |pose| apply(pose, &end))), node.bound.radius))
    };
    let ([origin, a_end], a_radius) = capsule(0)?;
    let ([b_start, b_end], b_radius) = capsule(1)?;
    let row = |end: Vec3, radius: f64| (end - origin).push(radius).cast::<f32>().into();
    Some((origin, [row(origin, a_radius), row(a_end, a_radius), row(b_start, b_radius), row(b_end, b_radius)]))
}

/// Finds the nearest pieces of one pair.
struct Descent<'a, 'p> {
    poses: [Option<&'p Transform>; 2],
    spatial: bool,
    range: f64,
    spread: f64,
    /// A lower bound on the pair's distance.
    least: f64,
    /// The close pairs of pieces found so far, nearest first.
    found: Vec<(Separation, [Cow<'a, Convex>; 2])>,
}

impl<'a> Descent<'a, '_> {
    fn run(&mut self, parts: [Part<'a>; 2]) {
        let bounds = parts.map(|part| part.bound());
        let a = Placed { convex: &bounds[0], pose: self.poses[0] };
        let b = Placed { convex: &bounds[1], pose: self.poses[1] };
        let range = self.range;
        let leaves = parts[0].is_leaf() && parts[1].is_leaf();
        let found = match leaves {
            true => separate(a, b, self.spatial, |gap, distance| gap >= range || distance - gap < DISTANCE_TOLERANCE),
            false => approach(a, b, |gap, distance| gap >= range || distance < range),
        };
        if leaves || found.gap >= range {
            self.least = self.least.min(found.gap);
        }
        if leaves && found.gap < range {
            let place = self.found.partition_point(|(known, _)| known.gap <= found.gap);
            self.found.insert(place, (found, bounds));
            self.found.truncate(MAX_PIECES);
            let full = self.found.get(MAX_PIECES - 1).map_or(f64::INFINITY, |(last, _)| last.gap + TIE_TOLERANCE);
            let (nearest, _) = &self.found[0];
            self.range = range.min(full).min(nearest.gap + self.spread);
        } else if found.gap < range {
            let side = usize::from(parts[0].is_leaf() || !parts[1].is_leaf() && parts[1].ball().1 > parts[0].ball().1);
            for child in parts[side].children() {
                self.run(if side == 0 { [child, parts[1]] } else { [parts[0], child] });
            }
        }
    }
}
