//! Every mobile robot weighs the map's costs and its clearance alike.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::TAU;

use wayfield::{Method, Plan, SceneBuilder, Shape};

use crate::passages::{KINDS, floor_plan, robot};
use crate::support::*;

fn solved(builder: SceneBuilder) -> Plan {
    solve(&mut cpu(), &builder.build().unwrap(), &options(Method::Auto, 0))
}

/// Poses along a plan about a centimetre apart, with a heading of 0 for a robot that has none.
fn poses(plan: &Plan) -> Vec<[f64; 3]> {
    let pose = |q: &Vec<f64>| [q[0], q[1], q.get(2).copied().unwrap_or(0.0)];
    let mut poses = vec![pose(&plan.paths[0].waypoints[0])];
    for step in plan.paths[0].waypoints.windows(2) {
        let [from, to] = [pose(&step[0]), pose(&step[1])];
        let parts = (100.0 * (0..3).map(|at| (to[at] - from[at]).abs()).sum::<f64>()).ceil();
        let between = |part: u32| [0, 1, 2].map(|at| from[at] + (to[at] - from[at]) * f64::from(part) / parts);
        poses.extend((1..=parts as u32).map(between));
    }
    poses
}

#[test]
fn every_kind_of_robot_goes_round_a_costly_zone() {
    let is_in_zone = |x: f64, y: f64| (7.5..12.5).contains(&x) && (3.0..7.0).contains(&y);
    let centre = |index: usize| (index as f64 + 0.5) / 20.0;
    let costs = Vec::from_iter((0..400 * 200).map(|at| f64::from(is_in_zone(centre(at % 400), centre(at / 400)))));
    let map = floor_plan([20.0, 10.0], |_, _| false).costs(&costs).unwrap();
    for kind in KINDS {
        let robot = robot(kind, Shape::rectangle(0.8, 0.6), [1.0, 5.0, 0.0], [19.0, 5.0, 0.0]);
        let plan = solved(SceneBuilder::new().map(map.clone()).cost_weight(50.0).robot(robot));
        let metres_inside = poses(&plan).iter().filter(|pose| is_in_zone(pose[0], pose[1])).count() as f64 / 100.0;
        let by_the_corners = 5.0 + 2.0 * 6.5f64.hypot(2.0);
        assert!(
            plan.length.unwrap() + 50.0 * metres_inside < 1.05 * by_the_corners,
            "{kind}: {metres_inside}, {plan:?}"
        );
    }
}

#[test]
fn a_long_body_keeps_most_of_the_clearance_that_aisles_leave() {
    // Racks 0.9 m deep, with aisles of 1.4 m that leave the body 0.2 m on either side.
    let map = floor_plan([32.0, 12.0], |x, y| (4.0..28.0).contains(&x) && y % 2.3 < 0.9);
    for kind in ["rigid", "differential", "car"] {
        let robot = robot(kind, Shape::rectangle(1.8, 1.0), [20.0, 1.6, 0.0], [20.0, 8.5, 0.0]);
        let plan = solved(SceneBuilder::new().map(map.clone()).robot(robot));
        assert!(
            plan.clearance.unwrap() > 0.1 && plan.length.unwrap() < 31.0,
            "{kind}: {:?} over {:?}",
            plan.clearance,
            plan.length
        );
    }
}

/// The body is 0.7 by 0.4 m. Boxes are given by their least and greatest x and y.
const HALF_SIZE: [f64; 2] = [0.35, 0.2];
const ROOM: [f64; 2] = [6.0, 4.0];
type Boxes = [[f64; 4]];

/// The distance between the body and the boxes or the room's walls, from the corners of each to the other.
fn clearance([x, y, heading]: [f64; 3], boxes: &Boxes) -> f64 {
    let (sin, cos) = heading.sin_cos();
    let outside = |[x, y]: [f64; 2], [left, bottom, right, top]: [f64; 4]| {
        (left - x).max(x - right).max(0.0).hypot((bottom - y).max(y - top).max(0.0))
    };
    let own = [-HALF_SIZE[0], -HALF_SIZE[1], HALF_SIZE[0], HALF_SIZE[1]];
    let corners = |[left, bottom, right, top]: [f64; 4]| [[left, bottom], [right, bottom], [right, top], [left, top]];
    let mut least = f64::INFINITY;
    for [ahead, left] in corners(own) {
        let corner = [x + ahead * cos - left * sin, y + ahead * sin + left * cos];
        least = least.min(corner[0]).min(corner[1]).min(ROOM[0] - corner[0]).min(ROOM[1] - corner[1]);
        least = boxes.iter().map(|&other| outside(corner, other)).fold(least, f64::min);
    }
    let seen_from_the_body = |[a, b]: [f64; 2]| [(a - x) * cos + (b - y) * sin, (b - y) * cos - (a - x) * sin];
    boxes
        .iter()
        .flat_map(|&other| corners(other))
        .map(|corner| outside(seen_from_the_body(corner), own))
        .fold(least, f64::min)
}

/// The cost of a metre, as the manual gives it.
fn rate(clearance: f64) -> f64 {
    let (radius, wanted) = (HALF_SIZE[1], HALF_SIZE[1]);
    let clearance = clearance.min(wanted);
    ((radius + wanted) / (radius + clearance)).powf(1.5) + 3.0 * (1.0 - clearance / wanted).powi(4)
}

/// The length of a step, in which a radian counts as half the body's radius.
fn length(along: [f64; 3]) -> f64 {
    along[0].hypot(along[1]).hypot(along[2] * HALF_SIZE[0].hypot(HALF_SIZE[1]) / 2.0)
}

/// The least cost between two poses with a heading of 0, by Dijkstra's algorithm on a lattice of 5 cm and 32 headings.
fn least_cost(ends: [[f64; 3]; 2], boxes: &Boxes) -> f64 {
    let [columns, rows, headings] = [121, 81, 32];
    let index = |[x, y, turn]: [i32; 3]| ((y * columns + x) * headings + turn.rem_euclid(headings)) as usize;
    let metres = |[x, y, turn]: [i32; 3]| [f64::from(x) / 20.0, f64::from(y) / 20.0, f64::from(turn) * TAU / 32.0];
    let lattice = (0..rows).flat_map(|y| (0..columns).flat_map(move |x| (0..headings).map(move |turn| [x, y, turn])));
    let clearances = lattice.map(|pose| clearance(metres(pose), boxes));
    let rates =
        Vec::from_iter(clearances.map(|clearance| if clearance > 0.0 { rate(clearance) } else { f64::INFINITY }));
    let steps = (-2..=2).flat_map(|x| (-2..=2).flat_map(move |y| (-1..=1).map(move |turn| [x, y, turn])));
    let steps = Vec::from_iter(steps.map(|step| (step, length(metres(step)))));
    let [start, goal] = ends.map(|[x, y, _]| [(x * 20.0).round() as i32, (y * 20.0).round() as i32, 0]);
    let mut costs = vec![f64::INFINITY; rates.len()];
    let mut open = BinaryHeap::from([(Reverse(0f64.to_bits()), start)]);
    while let Some((Reverse(bits), pose)) = open.pop() {
        if index(pose) == index(goal) {
            return f64::from_bits(bits);
        }
        for (step, length) in steps.iter().filter(|_| f64::from_bits(bits) <= costs[index(pose)]).collect::<Vec<_>>() {
            let next = [0, 1, 2].map(|at| pose[at] + step[at]);
            let cost = f64::from_bits(bits) + length * rates[index(pose)].midpoint(rates[index(next)]);
            if cost < costs[index(next)] {
                costs[index(next)] = cost;
                open.push((Reverse(cost.to_bits()), next));
            }
        }
    }
    f64::INFINITY
}

#[test]
fn a_rigid_bodys_path_costs_within_five_per_cent_of_a_fine_search_over_position_and_heading() {
    let slalom = [[1.5, 0.0, 2.3, 2.8], [3.2, 1.0, 4.0, 4.0]];
    let door = [[2.6, 0.0, 3.4, 1.5], [2.6, 2.1, 3.4, 4.0]];
    let tight_or_round = [[2.6, 0.0, 3.4, 0.6], [2.6, 1.1, 3.4, 2.4]];
    let elbow = [[1.4, 0.0, 2.6, 3.2], [3.3, 0.8, 4.4, 4.0]];
    for boxes in [slalom, door, tight_or_round, elbow] {
        let ends = [[0.7, 0.8, 0.0], [5.3, 1.2, 0.0]];
        let is_inside = |x: f64, y: f64| {
            boxes.iter().any(|[left, bottom, right, top]| (*left..*right).contains(&x) && (*bottom..*top).contains(&y))
        };
        let body = robot("rigid", Shape::rectangle(0.7, 0.4), ends[0], ends[1]);
        let poses = poses(&solved(SceneBuilder::new().map(floor_plan(ROOM, is_inside)).robot(body)));
        let step_cost = |step: &[[f64; 3]]| {
            length([0, 1, 2].map(|at| step[1][at] - step[0][at])) * rate(clearance(step[1], &boxes))
        };
        let ratio = poses.windows(2).map(step_cost).sum::<f64>() / least_cost(ends, &boxes);
        assert!((0.9..1.05).contains(&ratio), "{boxes:?}: {ratio}");
    }
}
