//! Fleets, and robots among moving obstacles, weigh the map's costs and the clearance. Paths are measured here, against
//! the boxes from which the maps are made.

use wayfield::{Method, OccupancyGrid, Path, Plan, Robot, Scene, SceneBuilder, Shape};

use crate::support::*;

const CELL: f64 = 0.05;
const RADIUS: f64 = 0.3;

/// The least and the greatest corner of a box.
type Corners = [[f64; 2]; 2];

/// A zone in the middle of the hall, and a wall with a door of 1.2 m in its middle.
const ZONE: Corners = [[7.5, 3.0], [12.5, 7.0]];
const WALL: [Corners; 2] = [[[9.8, 0.0], [10.2, 4.4]], [[9.8, 5.6], [10.2, 10.0]]];

/// How far a point is outside a box. It is negative inside.
fn outside([low, high]: Corners, point: &[f64]) -> f64 {
    let [x, y] = [0, 1].map(|axis| (low[axis] - point[axis]).max(point[axis] - high[axis]));
    x.max(0.0).hypot(y.max(0.0)) + x.max(y).min(0.0)
}

/// A floor plan of 20 by 10 m with these walls, and with cells of cost 1 in these zones.
fn hall(walls: &[Corners], zones: &[Corners], robots: impl IntoIterator<Item = Robot>) -> SceneBuilder {
    let within = |boxes: &[Corners]| {
        let centres = (0..400 * 200).map(|cell| [cell % 400, cell / 400].map(|at| (f64::from(at) + 0.5) * CELL));
        Vec::from_iter(centres.map(|centre| boxes.iter().any(|&corners| outside(corners, &centre) < 0.0)))
    };
    let costs = Vec::from_iter(within(zones).into_iter().map(f64::from));
    let map = OccupancyGrid::new(&[200, 400], &within(walls)).unwrap().resolution(CELL).floor_plan();
    let scene = SceneBuilder::new().map(map.costs(&costs).unwrap()).cost_weight(50.0);
    robots.into_iter().fold(scene, SceneBuilder::robot)
}

/// A round robot of each kind, so that a path's clearance is that of its centre less the radius.
const KINDS: [&str; 3] = ["translating", "rigid", "differential"];

fn robot(kind: &str, name: impl ToString, [x, y]: [f64; 2], [to_x, to_y]: [f64; 2]) -> Robot {
    let (name, shape) = (name.to_string(), Shape::circle(RADIUS));
    let heading = (to_y - y).atan2(to_x - x);
    match kind {
        "translating" => Robot::translating(name, shape).start([x, y]).goal([to_x, to_y]),
        "rigid" => Robot::rigid(name, shape).start([x, y, heading]).goal([to_x, to_y, heading]),
        _ => Robot::differential(name, shape).start([x, y, heading]).goal([to_x, to_y, heading]),
    }
}

/// Points at most a centimetre apart along a path, each with the length that it stands for.
fn samples(path: &Path) -> impl Iterator<Item = ([f64; 2], f64)> {
    path.waypoints.windows(2).flat_map(|step| {
        let length = (step[1][0] - step[0][0]).hypot(step[1][1] - step[0][1]);
        let count = (100.0 * length).ceil();
        let at = move |share: f64| [0, 1].map(|axis| step[0][axis] + (step[1][axis] - step[0][axis]) * share);
        (0..count as u32).map(move |index| (at((f64::from(index) + 0.5) / count), length / count))
    })
}

fn length(path: &Path) -> f64 {
    samples(path).map(|(_, length)| length).sum()
}

fn metres_in(zone: Corners, path: &Path) -> f64 {
    samples(path).filter(|(point, _)| outside(zone, point) < 0.0).map(|(_, length)| length).sum()
}

fn clearance_from(walls: &[Corners], path: &Path) -> f64 {
    let distances = samples(path).flat_map(|(point, _)| walls.iter().map(move |&wall| outside(wall, &point)));
    distances.fold(f64::INFINITY, f64::min) - RADIUS
}

/// A plan by the default planner, which must be `prioritized` and must not say that it ignored any cost.
#[track_caller]
fn weighted_plan(scene: &Scene) -> Plan {
    let plan = solve(&mut cpu(), scene, &options(Method::Auto, 0));
    let is_silent = plan.notes.iter().all(|note| !note.contains("weigh") && !note.contains("clearance is kept"));
    assert!(plan.planner == "prioritized" && is_silent, "{}: {:?}", plan.planner, plan.notes);
    plan
}

#[test]
fn each_robot_of_a_fleet_goes_round_a_costly_zone() {
    // From a metre beside the zone's middle line, past two of its corners.
    let shortest = 2.0 * 6.5f64.hypot(1.0) + 5.0;
    for kind in KINDS {
        let robots = [4.0, 6.0].map(|y| robot(kind, y, [1.0, y], [19.0, y]));
        let plan = weighted_plan(&hall(&[], &[ZONE], robots.clone()).build().unwrap());
        for (path, robot) in plan.paths.iter().zip(robots) {
            // A lone robot may clip a cell at each corner of the zone. In a fleet it must do no worse.
            let alone = solve(&mut cpu(), &hall(&[], &[ZONE], [robot]).build().unwrap(), &options(Method::Auto, 0));
            let allowed = (metres_in(ZONE, &alone.paths[0]) + 1e-6).min(3.0 * CELL);
            assert!(metres_in(ZONE, path) <= allowed, "{kind}: {} m in the zone", metres_in(ZONE, path));
            assert!((shortest - CELL..1.04 * shortest).contains(&length(path)), "{kind}: {} m", length(path));
        }
    }
}

#[test]
fn a_robot_gives_way_on_the_side_that_costs_nothing() {
    for (kind, y) in KINDS.into_iter().flat_map(|kind| [(kind, 2.9), (kind, 7.1)]) {
        // The two meet head on beside the zone.
        let robots = [robot(kind, "east", [1.0, y], [19.0, y]), robot(kind, "west", [19.0, y], [1.0, y])];
        let plan = weighted_plan(&hall(&[], &[ZONE], robots).build().unwrap());
        assert!(plan.clearance.unwrap() > 0.45 * RADIUS, "{kind}: {:?}", plan.clearance);
        for path in &plan.paths {
            assert!(metres_in(ZONE, path) < CELL && length(path) < 19.0, "{kind}: {} m", length(path));
        }
    }
}

#[test]
fn robots_take_turns_through_the_middle_of_a_door_on_both_backends() {
    let ends = [[[6.0, 2.0], [14.0, 2.0]], [[14.0, 3.0], [6.0, 3.0]], [[6.0, 8.0], [14.0, 8.0]]];
    let robots = ends.into_iter().enumerate().map(|(index, [from, to])| robot(KINDS[index % 2], index, from, to));
    let scene = hall(&WALL, &[], robots).build().unwrap();
    for planner in &mut planners() {
        for path in &solve(planner, &scene, &options(Method::Auto, 0)).paths {
            // The door leaves 0.3 m on either side.
            let clearance = clearance_from(&WALL, path);
            assert!(clearance > 0.15, "{clearance} m");
        }
    }
}

#[test]
fn a_robot_keeps_a_given_clearance_among_moving_obstacles_with_no_map() {
    let block = [[4.0, 0.0], [6.0, 5.0]];
    let scene = |clearance: &str| {
        room(&format!(
            "{clearance}\n[[obstacle]]\nshape = {{ box = [2, 5], at = [5, 2.5] }}
             [[obstacle]]\nshape.circle = 0.5\nmotion = [[0, 5, 6], [8, 5, 6], [12, 5, 9.4]]
             [[robot]]\nkind = 'translating'\nshape.circle = {RADIUS}\nstart = [1, 1]\ngoal = [9, 1]"
        ))
    };
    assert!(clearance_from(&[block], &weighted_plan(&scene("clearance = 0.6")).paths[0]) > 0.3 - 0.01);
    let earliest = solve(&mut cpu(), &scene(""), &options(Method::Prioritized, 0));
    assert!(earliest.clearance.unwrap() < 0.01);
}

#[test]
fn a_crowd_of_discs_on_a_grid_goes_round_a_costly_zone() {
    let place = |index: u32| [1.0 + f64::from(index / 8), 1.3 + f64::from(index % 8)];
    let robots = (0..40).map(|index| robot(KINDS[0], index, place(index), [place(index)[0] + 14.0, place(index)[1]]));
    let plan = weighted_plan(&hall(&[], &[ZONE], robots).build().unwrap());
    assert_mentions(plan.notes.join("; "), &["agents on a grid"]);
    // Half of the discs would cross the zone's 5 m if they went straight.
    assert_eq!(plan.paths.iter().map(|path| metres_in(ZONE, path)).sum::<f64>(), 0.0);
}

#[test]
fn a_gap_between_parked_robots_is_used_although_it_is_tighter_than_the_clearance() {
    // Two robots stand in a corridor, and leave 4 cm on either side of the third.
    let walls = [[[0.0, 0.0], [20.0, 3.9]], [[0.0, 6.1], [20.0, 10.0]]];
    let parked = [4.36, 5.64].map(|y| robot(KINDS[0], y, [10.0, y], [10.0, y]).priority(2.0));
    let robots = parked.into_iter().chain([robot(KINDS[0], "through", [5.0, 5.0], [15.0, 5.0])]);
    let plan = weighted_plan(&hall(&walls, &[], robots).build().unwrap());
    assert!((length(&plan.paths[2]) - 10.0).abs() < 0.1);
}

#[test]
fn optimising_a_fleet_does_not_trade_its_costs_for_time() {
    let robots = [4.0, 6.0].map(|y| robot(KINDS[0], y, [1.0, y], [19.0, y]));
    let mut options = options(Method::Prioritized, 0);
    options.optimize = std::time::Duration::from_millis(200);
    let plan = solve(&mut cpu(), &hall(&[], &[ZONE], robots).build().unwrap(), &options);
    assert!(plan.paths.iter().all(|path| metres_in(ZONE, path) < CELL));
}
