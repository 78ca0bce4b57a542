//! Joins the routes of a sequence's steps, and rounds each corner that has a blend.
//!
//! A blend is part of the plan, so that a trajectory can take it at an even speed. Between two straight routes it is a
//! quadratic Bézier curve, and between curved ones the same sum of the two routes' offsets from the corner.

use super::free_steps::about;
use crate::Result;
use crate::geometry::Vec3;
use crate::model::{Goal, RobotModel, Step};
use crate::query::Query;
use crate::verify::Route;

/// A blend begins and ends within this share of its radius, which leaves room for the trajectory's own rounding.
const RADIUS_SHARE: f64 = 0.93;
/// It takes at most this share of the route of each step.
const ROUTE_SHARE: f64 = 0.49;
/// Waypoints within this multiple of a blend's size are dropped, since a very short piece beside the blend would slow it.
const CROWDING: f64 = 1.02;
/// The number of straight pieces in a blend.
const PIECES: u32 = 16;
/// How often a blend that is not clear is halved, before the corner is left as it is.
const MAX_HALVINGS: u32 = 4;
/// The number of bisections that find where a route leaves a blend's radius.
const BISECTIONS: u32 = 20;
/// A blend keeps this share of its corner's clearance, up to the wanted one.
const KEPT_CLEARANCE: f64 = 0.8;

/// The route through all `legs`. A robot with wheels leaves its corners to the smoothing of its trajectory.
pub(super) fn joined(query: &Query, legs: &[(Step, Route)]) -> Result<Route> {
    let mut route = vec![legs[0].1[0].clone()];
    // How much of the present leg the blend before it has taken.
    let mut taken = 0.0;
    for (index, (step, own)) in legs.iter().enumerate() {
        let own = Measured::new(own.iter());
        let next = legs.get(index + 1).filter(|_| step.blend > 0.0 && !query.system.has_car());
        let blend = next.map(|(_, next)| rounded(query, step, [&own.reversed(), &Measured::new(next.iter())]));
        let blend = blend.transpose()?.flatten();
        let end = blend.as_ref().map_or(f64::INFINITY, |blend| own.length() - CROWDING * blend.sizes[0]);
        let kept = own.waypoints.iter().zip(&own.marks).filter(|&(_, &mark)| taken < mark && mark < end);
        route.extend(kept.map(|(q, _)| q.to_vec()));
        taken = blend.as_ref().map_or(0.0, |blend| CROWDING * blend.sizes[1]);
        route.extend(blend.into_iter().flat_map(|blend| blend.route));
    }
    if route.len() == 1 {
        route.push(route[0].clone());
    }
    Ok(route)
}

/// A route with the distance of each waypoint from the first, in the space of configurations.
struct Measured<'a> {
    waypoints: Vec<&'a Vec<f64>>,
    marks: Vec<f64>,
}

impl<'a> Measured<'a> {
    fn new(waypoints: impl Iterator<Item = &'a Vec<f64>>) -> Self {
        let waypoints = Vec::from_iter(waypoints);
        let mut marks = vec![0.0];
        for (index, ends) in waypoints.windows(2).enumerate() {
            marks.push(marks[index] + ends[0].iter().zip(ends[1]).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt());
        }
        Self { waypoints, marks }
    }

    fn reversed(&self) -> Self {
        Self::new(self.waypoints.iter().rev().copied())
    }

    fn length(&self) -> f64 {
        self.marks[self.marks.len() - 1]
    }

    /// The configuration at a `mark` that is below the length.
    fn at(&self, mark: f64) -> Vec<f64> {
        let next = self.marks.partition_point(|&reached| reached <= mark);
        let share = (mark - self.marks[next - 1]) / (self.marks[next] - self.marks[next - 1]);
        self.waypoints[next - 1].iter().zip(self.waypoints[next]).map(|(from, to)| from + (to - from) * share).collect()
    }

    /// How far a blend may reach along the route, if it must keep to configurations that are `inside`.
    fn reach(&self, is_inside: impl Fn(&[f64]) -> bool) -> f64 {
        let longest = ROUTE_SHARE * self.length();
        let mut marks = self.marks.iter().copied().take_while(|&mark| mark < longest).chain([longest]);
        let Some(mut outside) = marks.find(|&mark| !is_inside(&self.at(mark))) else { return longest };
        let mut inside = 0.0;
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(inside, outside);
            *if is_inside(&self.at(middle)) { &mut inside } else { &mut outside } = middle;
        }
        inside
    }
}

struct Blend {
    /// How much it takes of the route before the corner, and of that after it.
    sizes: [f64; 2],
    route: Route,
}

/// The widest clear blend at the end of a `step`. Both of its `sides` lead away from the corner.
fn rounded(query: &Query, step: &Step, sides: [&Measured; 2]) -> Result<Option<Blend>> {
    let system = query.system;
    let robot = system.robots[0];
    let centre: Vec3 = step.position.expect("a step with a blend has a position");
    let distance = |q: &[f64]| (robot.tool_position(&step.tool, q) - centre).norm();
    if sides.iter().any(|side| side.length() == 0.0) {
        return Ok(None);
    }
    let mut sizes = sides.map(|side| side.reach(|q| distance(q) <= RADIUS_SHARE * step.blend));
    let corner = sides[0].waypoints[0];
    let wanted = system.world.margin + system.world.clearance_for(robot, true);
    let room = if wanted > system.world.margin { query.verifier.clearance(corner, wanted)? } else { 0.0 };
    if sizes.contains(&0.0) {
        return Ok(None);
    }
    for _ in 0..=MAX_HALVINGS {
        let point = |piece: u32| {
            let u = f64::from(piece) / f64::from(PIECES);
            let [before, after] = [sides[0].at(sizes[0] * (1.0 - u).powi(2)), sides[1].at(sizes[1] * u * u)];
            let mut q = Vec::from_iter((0..corner.len()).map(|dof| before[dof] + after[dof] - corner[dof]));
            system.legalise(&mut q);
            q
        };
        let route = Vec::from_iter((0..=PIECES).map(point));
        let is_inside = route.iter().all(|q| distance(q) <= step.blend * RADIUS_SHARE.midpoint(1.0));
        if is_inside && is_valid(query, robot, &route, KEPT_CLEARANCE * room)? {
            return Ok(Some(Blend { sizes, route }));
        }
        sizes = sizes.map(|size| size / 2.0);
    }
    Ok(None)
}

/// Whether a `route` keeps the robot's constraints, the margin, and this `clearance`.
fn is_valid(query: &Query, robot: &RobotModel, route: &[Vec<f64>], clearance: f64) -> Result<bool> {
    if query.verifier.at(&route[0], query.system.world.margin)?.is_some() {
        return Ok(false);
    }
    let proven = about(query, &robot.between(&route[0], Goal::anywhere(route[0].len())), |own| own.prove(route))?;
    Ok(proven.is_ok_and(|proven| proven.clearance.is_none_or(|own| own >= clearance)))
}
