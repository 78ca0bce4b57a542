//! Tangent separating planes (Tournassoud 1986): subproblem SP1 chooses, for two bodies that are about
//! to meet, the plane between them that disturbs their desired motion least. They then slide along it.

use rustc_hash::FxHashMap;

use super::interactions::Interaction;
use super::qp::Row;
use super::{Demand, Settings, State};
use crate::geometry::{Placed, Separation, Vec3, gap_along};
use crate::model::{RobotKind, System};
use crate::verify::Collider;

/// With acceleration limits, the weight of two bodies' current velocity relative to their desired velocity when
/// choosing the side on which they pass. A body that has begun to swerve then keeps to its side, although its goal
/// pulls it back.
const MOMENTUM_WEIGHT: f64 = 2.0;
/// The least gap, in metres, that a pair is taken to have to close before it meets.
const MIN_GAP: f64 = 1e-9;
/// A shorter vector than this has no direction.
const MIN_NORM: f64 = 1e-9;
/// A normal nearer to z than this has no right-hand side, and x is used instead.
const MIN_SINE_FROM_Z: f64 = 1e-6;
/// The bias towards passing on the right, which breaks symmetry, and its increase at full frustration.
const KEEP_RIGHT_BIAS: f64 = 0.05;
const FRUSTRATED_BIAS: f64 = 2.0;
/// A pair of links follows the side that its two robots have chosen, plus this much of its own preference.
const OWN_SIDE_WEIGHT: f64 = 0.25;
/// A plane must keep the bodies this fraction of the dampers' band farther apart than the security distance.
const PLANE_CLEARANCE_BAND_FRACTION: f64 = 0.25;
/// The bisection steps that find the largest tilt of a plane that still separates the two bodies.
const TILT_BISECTIONS: u32 = 7;

/// Whether a pair gets a separating plane: two moving bodies, or a mobile body and an obstacle that it can go round.
/// A differential drive cannot slide along a plane, so at least one of the two must be another kind of robot.
pub(crate) fn is_anticipated(system: &System, body: usize, other: Collider) -> bool {
    let robot = system.bodies[body].robot;
    let can_slide = |body: usize| system.is_active(body) && system.robots[system.bodies[body].robot].as_car().is_none();
    match other {
        Collider::Body(other) => system.bodies[other].robot != robot && (can_slide(body) || can_slide(other)),
        Collider::Obstacle(_) => system.robots[robot].kind != RobotKind::Arm && can_slide(body),
        Collider::Map | Collider::Bounds => false,
    }
}

/// The planes for the pairs that may meet within the anticipation time, each with the pair's index. `desired` has a
/// velocity for every degree of freedom. The more `frustration` a robot has, the more it keeps to the right.
pub(crate) fn choose(
    now: &State,
    settings: &Settings,
    close: &[Interaction],
    desired: &[f64],
    demand: &Demand,
    frustration: &[f64],
) -> Vec<(usize, Separation)> {
    let system = now.system;
    let owners = |pair: &Interaction| {
        [system.bodies[pair.body].robot, now.owner(pair.other).unwrap_or(system.bodies[pair.body].robot)]
    };
    let depth = |pair: &Interaction| {
        system.bodies[pair.body].link
            + if let Collider::Body(other) = pair.other { system.bodies[other].link } else { 0 }
    };
    let mut order: Vec<usize> = (0..close.len())
        .filter(|&index| close[index].is_nearest && is_anticipated(system, close[index].body, close[index].other))
        .collect();
    // The close pair nearest the tips of two arms decides on which side the arms pass each other.
    order.sort_by_key(|&index| std::cmp::Reverse(depth(&close[index])));
    let mut sides: FxHashMap<[usize; 2], Vec3> = FxHashMap::default();

    let plane = |index: usize| {
        let pair = &close[index];
        let robots = owners(&close[index]);
        // Robots that share a task are meant to meet.
        let shared = |row: &Row| {
            robots[0] != robots[1]
                && robots.iter().all(|&robot| row.terms.iter().any(|&(dof, _)| now.owners[dof] == robot))
        };
        let is_chain = robots[0] != robots[1] && depth(pair) > 0;
        let is_led = is_chain && sides.contains_key(&robots) && pair.found.gap > settings.influence;
        if is_led || demand.soft_rows.iter().map(|(row, _)| row).chain(&demand.hard_rows).any(shared) {
            return None;
        }
        let nearest = &pair.found;
        let across = pair.found.normal;
        let on_other = nearest.point + across * (nearest.gap + pair.margin);
        let relative_at = |velocities: &[f64]| {
            now.velocity(pair.other, &on_other, velocities)
                - now.velocity(Collider::Body(pair.body), &nearest.point, velocities)
        };
        let relative = relative_at(desired);
        let horizon = settings.anticipation.min(demand.horizons[robots[0]].max(demand.horizons[robots[1]]));
        if -relative.dot(&across) * horizon <= (nearest.gap - settings.security).max(MIN_GAP) {
            return None;
        }
        let right = across.cross(&Vec3::z()).try_normalize(MIN_SINE_FROM_Z).unwrap_or_else(Vec3::x);
        let bias = KEEP_RIGHT_BIAS + FRUSTRATED_BIAS * frustration[robots[0]].max(frustration[robots[1]]);
        let base = |robot: usize| {
            system.robots[robot]
                .tree
                .joints
                .first()
                .filter(|_| system.robots[robot].kind == RobotKind::Arm)
                .map(|joint| joint.origin.translation.vector)
        };
        // An arm cannot pass behind another, so the plane between two arms is tilted towards the plane that separates
        // their bases.
        let apart = base(robots[0]).zip(base(robots[1])).and_then(|(own, other)| (other - own).try_normalize(MIN_NORM));
        let momentum = if now.accelerations.is_empty() { Vec3::zeros() } else { relative_at(now.last_velocities) };
        let own = apart.unwrap_or_else(|| (relative + MOMENTUM_WEIGHT * momentum) / relative.norm() - right * bias);
        let wanted = if is_chain { *sides.entry(robots).or_insert(own) + own * OWN_SIDE_WEIGHT } else { own };
        let sideways = (wanted - across * wanted.dot(&across)).try_normalize(MIN_NORM).unwrap_or(right);

        let poses = [
            Some(now.body_pose(pair.body)),
            if let Collider::Body(other) = pair.other { Some(now.body_pose(other)) } else { None },
        ];
        let [a, b] = [0, 1].map(|side| Placed { convex: &pair.pieces[side], pose: poses[side].as_ref() });
        let keep = demand.standoff.max(pair.margin + settings.security)
            + PLANE_CLEARANCE_BAND_FRACTION * (settings.influence - settings.security);
        let normal = |sine: f64| across * (1.0 - sine * sine).sqrt() + sideways * sine;
        let mut sine = 0.0;
        let mut step = 0.5;
        for _ in 0..TILT_BISECTIONS {
            sine += if gap_along(a, b, &normal(sine + step)) >= keep { step } else { 0.0 };
            step /= 2.0;
        }
        // With no tilt the plane would only repeat the damper's constraint, so it is dropped.
        let normal = normal(sine);
        (sine > 0.0 && relative.dot(&normal) < 0.0).then_some((index, Separation { normal, ..*nearest }))
    };
    order.into_iter().filter_map(plane).collect()
}
