//! The nearest convex pieces of two hierarchies, and whether one hierarchy lies inside a mesh.

use ordered_float::OrderedFloat;

use super::{Part, Placed, Separation, Solid, Transform, Vec3, apply, approach, separate};

/// A point that is nearer to a face than this many metres lies on it, and so not inside the mesh.
const ON_FACE_TOLERANCE: f64 = 1e-9;

/// The two pieces that are nearest each other, or that overlap most.
#[derive(Clone, Copy)]
pub(crate) struct NearestPieces<'a> {
    pub pieces: [Part<'a>; 2],
    pub separation: Separation,
}

impl NearestPieces<'_> {
    /// The nearest point of each piece, in the world.
    pub fn points(&self) -> [Vec3; 2] {
        let Separation { point, normal, distance, .. } = self.separation;
        [point, point + normal * distance]
    }
}

/// The nearest pieces of two parts at their `poses`, unless their signed distance is `range` or more.
pub(crate) fn nearest_pieces<'a>(
    parts: [Part<'a>; 2],
    poses: [Transform; 2],
    spatial: bool,
    range: f64,
) -> Option<NearestPieces<'a>> {
    let mut search = NearestSearch { poses, spatial, distance: range, stop_below: f64::NEG_INFINITY, best: None };
    search.visit(parts);
    search.best
}

/// The depth of some overlap of two parts at their `poses` that is deeper than `depth` metres, if any is found. No motion
/// that moves every point by at most `depth` parts them. `solids` holds each part's solid, if it has one.
pub(crate) fn overlap_deeper_than(
    parts: [Part; 2],
    solids: [Option<&Solid>; 2],
    poses: [Transform; 2],
    spatial: bool,
    depth: f64,
) -> Option<f64> {
    let of_pieces = || {
        let mut search = NearestSearch { poses, spatial, distance: -depth, stop_below: -depth, best: None };
        search.visit(parts);
        search.best.map(|_| -search.distance)
    };
    let within = |outer: usize| {
        witness_deeper_than(solids[outer]?, parts[1 - outer], &poses[outer].inv_mul(&poses[1 - outer]), depth)
    };
    within(0).or_else(|| within(1)).or_else(of_pieces)
}

/// Whether two solids in space touch or overlap at their `poses`, or one lies inside a mesh of the other.
pub(crate) fn solids_meet(solids: [&Solid; 2], poses: [Transform; 2]) -> bool {
    let parts = solids.map(Part::of_solid);
    let mut search =
        NearestSearch { poses, spatial: true, distance: ON_FACE_TOLERANCE, stop_below: ON_FACE_TOLERANCE, best: None };
    search.visit(parts);
    let holds_other = |outer: usize| {
        depth_in_mesh(solids[outer], parts[1 - outer], &poses[outer].inv_mul(&poses[1 - outer])).is_some()
    };
    search.best.is_some() || holds_other(0) || holds_other(1)
}

/// How deep a point lies inside a solid's meshes, unless it is outside them or on a face.
pub(crate) fn point_depth_in_mesh(solid: &Solid, point: &Vec3) -> Option<f64> {
    solid.mesh_encloses(point).then(|| solid.distance_to_faces(point)).filter(|&depth| depth > ON_FACE_TOLERANCE)
}

/// The depth of some witness of `part` that lies inside a mesh of `solid`, in whose frame the part is at `pose`.
pub(crate) fn depth_in_mesh(solid: &Solid, part: Part, pose: &Transform) -> Option<f64> {
    witness_deeper_than(solid, part, pose, 0.0)
}

/// Like [`depth_in_mesh`], for a witness that lies more than `least` metres deep.
fn witness_deeper_than(solid: &Solid, part: Part, pose: &Transform, least: f64) -> Option<f64> {
    let bound = part.bound();
    let inner = Placed { convex: &bound, pose: Some(pose) };
    let outer = Placed { convex: &solid.nodes[0].bound, pose: None };
    if !solid.has_mesh || !part.has_witness() || approach(inner, outer, |gap, _| gap > 0.0).gap > 0.0 {
        None
    } else if part.is_leaf() {
        point_depth_in_mesh(solid, &apply(pose, &bound.core.centre())).filter(|&depth| depth > least)
    } else {
        part.children().into_iter().find_map(|child| witness_deeper_than(solid, child, pose, least))
    }
}

/// Branch and bound over two hierarchies.
struct NearestSearch<'a> {
    poses: [Transform; 2],
    spatial: bool,
    /// The signed distance to beat.
    distance: f64,
    /// The search ends at the first pieces that are nearer than this.
    stop_below: f64,
    best: Option<NearestPieces<'a>>,
}

impl<'a> NearestSearch<'a> {
    /// A lower bound on the signed distance of two parts, from the balls around them.
    fn ball_gap(&self, parts: &[Part; 2]) -> f64 {
        let [(centre_a, radius_a), (centre_b, radius_b)] = parts.map(|part| part.ball());
        (apply(&self.poses[0], &centre_a) - apply(&self.poses[1], &centre_b)).norm() - radius_a - radius_b
    }

    fn visit(&mut self, parts: [Part<'a>; 2]) {
        if self.distance < self.stop_below || self.ball_gap(&parts) >= self.distance {
            return;
        }
        let poses = self.poses;
        let bounds = parts.map(|part| part.bound());
        let [a, b] = [0, 1].map(|side| Placed { convex: &bounds[side], pose: Some(&poses[side]) });
        let is_farther = |gap: f64, _| gap >= self.distance;
        let apart = approach(a, b, is_farther);
        if apart.gap >= self.distance {
            return;
        }
        if parts.iter().all(Part::is_leaf) {
            let found = separate(a, b, self.spatial, is_farther);
            if found.distance < self.distance {
                // Where the cores meet, only `separate` knows the direction.
                let point = apart.point + (found.normal - apart.normal) * a.convex.radius;
                self.distance = found.distance;
                self.best = Some(NearestPieces { pieces: parts, separation: Separation { point, ..found } });
            }
            return;
        }
        let side = usize::from(parts[0].is_leaf() || !parts[1].is_leaf() && parts[1].ball().1 > parts[0].ball().1);
        let with = |child| if side == 0 { [child, parts[1]] } else { [parts[0], child] };
        let mut children = parts[side].children();
        children.sort_by_cached_key(|child| OrderedFloat(self.ball_gap(&with(*child))));
        children.into_iter().for_each(|child| self.visit(with(child)));
    }
}
