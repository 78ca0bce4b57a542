//! A mobile robot finds every passage that leaves a little room, and `no_path` means that there is none.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use wayfield::{Method, Obstacle, OccupancyGrid, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Status};

use crate::support::*;

pub const KINDS: [&str; 4] = ["translating", "rigid", "differential", "car"];

/// A robot of any kind. One that only translates leaves out the headings.
pub fn robot(kind: &str, shape: Shape, start: [f64; 3], goal: [f64; 3]) -> Robot {
    let (robot, dofs) = match kind {
        "translating" => (Robot::translating("r", shape), 2),
        "rigid" => (Robot::rigid("r", shape), 3),
        "differential" => (Robot::differential("r", shape), 3),
        _ => (Robot::car("r", shape, 0.4, 0.6), 3),
    };
    robot.start(&start[..dofs]).goal(&goal[..dofs])
}

/// A floor plan of 5 cm cells, which are blocked where their centres are.
pub fn floor_plan([width, height]: [f64; 2], is_blocked: impl Fn(f64, f64) -> bool) -> OccupancyGrid {
    let [columns, rows] = [width, height].map(|metres| (metres * 20.0).round() as usize);
    let centre = |index: usize| (index as f64 + 0.5) / 20.0;
    let cells = Vec::from_iter((0..rows * columns).map(|at| is_blocked(centre(at % columns), centre(at / columns))));
    OccupancyGrid::new(&[rows, columns], &cells).unwrap().resolution(0.05).floor_plan()
}

fn off_centre(width: f64) -> Shape {
    let half = width / 2.0;
    Shape::polygon(&[[0.5, half], [-0.2, half], [-0.2, -half], [0.5, -half]])
}

fn plan(scene: &Scene) -> Plan {
    cpu().plan(scene, &options(Method::Auto, 0)).unwrap()
}

fn solved(scene: &Scene) -> Plan {
    solve(&mut cpu(), scene, &options(Method::Auto, 0))
}

#[test]
fn a_door_with_a_tenth_of_a_cell_to_spare_is_passed_and_a_narrower_one_is_not() {
    // No cell has its centre on the middle line of this door of 0.6 m.
    let map = floor_plan([6.0, 4.0], |x, y| (2.9..3.1).contains(&x) && !(1.5..2.1).contains(&y));
    for kind in KINDS {
        for shape in [|width: f64| Shape::circle(width / 2.0), off_centre] {
            let scene = |width: f64| {
                let robot = robot(kind, shape(width), [1.0, 1.0, 0.0], [5.0, 3.0, 0.0]);
                SceneBuilder::new().map(map.clone()).robot(robot).build().unwrap()
            };
            solved(&scene(0.595));
            assert_eq!(plan(&scene(0.601)).status, Status::NoPath, "{kind}");
        }
    }
}

#[test]
fn a_slanting_door_with_a_centimetre_to_spare_is_found_in_a_large_world() {
    for (kind, angle) in KINDS.into_iter().zip([0.0f64, 0.3, 0.785, 1.2]) {
        let (sin, cos) = angle.sin_cos();
        let at = |ahead: f64, left: f64| [50.03 + ahead * cos - left * sin, 41.37 + ahead * sin + left * cos];
        let wall = |name: &str, side: f64| {
            let corners = [at(0.0, 0.305 * side), at(0.2, 0.305 * side), at(0.2, 99.0 * side), at(0.0, 99.0 * side)];
            Obstacle::new(name, Shape::polygon(&corners))
        };
        let [start, goal] = [at(-20.0, 9.0), at(20.0, 5.0)].map(|[x, y]| [x, y, 0.0]);
        let scene = SceneBuilder::new().bounds([0.0, 0.0], [100.0, 100.0]);
        let scene = scene.obstacle(wall("left", 1.0)).obstacle(wall("right", -1.0));
        let plan = solved(&scene.robot(robot(kind, off_centre(0.6), start, goal)).build().unwrap());
        assert!(plan.length.unwrap() < 1.1 * (20f64.hypot(9.0) + 20f64.hypot(5.0)), "{kind}: {:?}", plan.length);
    }
}

#[test]
fn a_disc_takes_a_tight_door_that_saves_a_long_way_round() {
    let map = floor_plan([6.0, 30.0], |x, y| (2.9..3.1).contains(&x) && !(1.5..2.1).contains(&y) && y < 28.0);
    let disc = robot("translating", Shape::circle(0.28), [1.0, 1.0, 0.0], [5.0, 1.0, 0.0]);
    let plan = solved(&SceneBuilder::new().map(map).robot(disc).build().unwrap());
    assert!(plan.length.unwrap() < 5.0 && plan.clearance.unwrap() > 0.01, "{plan:?}");
}

/// Labels the connected regions of a lattice. A point that is not free gets 0.
fn regions(free: &[bool], side: usize) -> Vec<u32> {
    let mut labels = vec![0; free.len()];
    for seed in 0..free.len() {
        let mut open = vec![seed];
        while let Some(at) = open.pop() {
            if free[at] && labels[at] == 0 {
                labels[at] = seed as u32 + 1;
                let (x, y) = (at % side, at / side);
                let neighbours = [
                    (x > 0, at.wrapping_sub(1)),
                    (x + 1 < side, at + 1),
                    (y > 0, at.wrapping_sub(side)),
                    (y + 1 < side, at + side),
                ];
                open.extend(neighbours.into_iter().filter(|(is_inside, _)| *is_inside).map(|(_, next)| next));
            }
        }
    }
    labels
}

#[test]
fn a_disc_on_the_willow_map_gets_wherever_a_far_finer_grid_does_and_no_farther() {
    const CELLS: usize = 100;
    const FINER: usize = 16;
    const SIDE: usize = CELLS * FINER;
    let step = 0.1 / FINER as f64;
    let Some(path) = data("ros-maps/willow/willow-2010-02-18-0.10.pgm") else { return };
    let picture = image::open(path).unwrap().into_luma8();
    let random = &mut SmallRng::seed_from_u64(0);
    let mut counts = [0, 0];
    for ([left, top], radius) in [([180, 380], 0.24), ([260, 330], 0.29), ([400, 150], 0.19), ([250, 120], 0.34)] {
        let is_blocked = |at: usize| picture.get_pixel(left + (at % CELLS) as u32, top + (at / CELLS) as u32)[0] < 250;
        let cells = Vec::from_iter((0..CELLS * CELLS).map(is_blocked));
        let place = |at: usize| [at % SIDE, at / SIDE].map(|index| (index as f64 + 0.5) * step);
        let clearance = |at: usize| {
            let [x, y] = place(at);
            let near =
                |metres: f64| ((metres / 0.1) as usize).saturating_sub(4)..CELLS.min((metres / 0.1) as usize + 5);
            let gap = |metres: f64, cell: usize| ((metres - (cell as f64 + 0.5) * 0.1).abs() - 0.05).max(0.0);
            let mut least = x.min(y).min(10.0 - x).min(10.0 - y).powi(2);
            for row in near(y) {
                for column in near(x).filter(|column| cells[row * CELLS + column]) {
                    least = least.min(gap(x, column).powi(2) + gap(y, row).powi(2));
                }
            }
            least.sqrt() - radius
        };
        let clearances = Vec::from_iter((0..SIDE * SIDE).map(clearance));
        // Half the spare width of 1 cm, and the most that a place between the lattice's points can have beyond theirs.
        let [surely, perhaps] =
            [0.005, -step].map(|least| regions(&Vec::from_iter(clearances.iter().map(|&own| own >= least)), SIDE));
        let map = OccupancyGrid::new(&[CELLS, CELLS], &cells).unwrap().resolution(0.1).floor_plan();
        for _ in 0..40 {
            let [from, to] = [(); 2].map(|()| {
                std::iter::repeat_with(|| random.random_range(0..SIDE * SIDE)).find(|&at| surely[at] > 0).unwrap()
            });
            let disc = Robot::translating("r", Shape::circle(radius)).start(place(from)).goal(place(to));
            let scene = SceneBuilder::new().map(map.clone()).robot(disc).build().unwrap();
            if surely[from] == surely[to] {
                solved(&scene);
                counts[0] += 1;
            } else if perhaps[from] != perhaps[to] {
                assert_eq!(plan(&scene).status, Status::NoPath);
                counts[1] += 1;
            }
        }
    }
    assert!(counts[0] > 40 && counts[1] > 5, "{counts:?}");
}

#[test]
fn in_random_clutter_a_body_gets_wherever_a_sampling_planner_takes_a_larger_one() {
    let random = &mut SmallRng::seed_from_u64(0);
    // It is not convex.
    let house = Shape::polygon(&[[-0.2, -0.25], [0.3, -0.25], [0.3, 0.0], [0.45, 0.0], [0.2, 0.25], [-0.2, 0.25]]);
    let mut counts = [0, 0];
    for round in 0..40 {
        // Posts on a lattice, so that many gaps are aligned and equally wide.
        let mut builder = SceneBuilder::new().bounds([0.0, 0.0], [6.0, 3.0]);
        for post in 0..14 {
            let at =
                Pose::xy(f64::from(random.random_range(15..46)) / 10.0, f64::from(random.random_range(0..31)) / 10.0);
            let shape = if post % 3 == 0 { Shape::circle(0.15) } else { Shape::rectangle(0.2, 0.4) };
            builder = builder.obstacle(Obstacle::new(format!("post{post}"), shape.at(at)));
        }
        let shape = if round % 2 == 0 { off_centre(0.4) } else { house.clone() };
        let scene = |kind: &str, margin: f64| {
            let robot = robot(kind, shape.clone(), [0.6, 1.5, 0.0], [5.3, 1.5, 0.0]);
            builder.clone().margin(margin).robot(robot).build().unwrap()
        };
        let found = plan(&scene("rigid", 0.0));
        if found.status == Status::Solved {
            // A differential drive can go wherever a rigid body can.
            solved(&scene("differential", 0.0));
            counts[0] += 1;
        } else {
            assert_eq!(found.status, Status::NoPath, "{round}: {found:?}");
            let mut brief = options(Method::RrtConnect, 0);
            brief.time_limit = std::time::Duration::from_millis(150);
            assert_ne!(cpu().plan(&scene("rigid", 0.005), &brief).unwrap().status, Status::Solved, "{round}");
            counts[1] += 1;
        }
    }
    assert!(counts[0] > 10 && counts[1] > 2, "{counts:?}");
}

fn with_keys(robot: &str, world: &str, obstacles: &str) -> Scene {
    let steering = if robot.contains("\"car\"") { "wheelbase = 0.5\nmax_steer = 0.6" } else { "" };
    room(&format!("{world}\n{obstacles}\n[[robot]]\n{robot}\n{steering}"))
}

#[test]
fn a_goal_that_is_walled_in_is_approached_as_closely_as_its_tolerance_asks() {
    let sides =
        [("[0.05, 1]", "[4, 2]"), ("[0.05, 1]", "[5, 2]"), ("[1, 0.05]", "[4.5, 1.5]"), ("[1, 0.05]", "[4.5, 2.5]")];
    let ring: String =
        sides.map(|(size, at)| format!("[[obstacle]]\nshape = {{ box = {size}, at = {at} }}\n")).concat();
    for kind in KINDS {
        let scene = |metres: f64| {
            let (heading, tolerance) =
                if kind == "translating" { ("", format!("{metres}")) } else { (", 0", format!("[{metres}, 0.5]")) };
            let ends = format!("start = [1, 2{heading}]\ngoal = [4.3, 2{heading}]\ngoal_tolerance = {tolerance}");
            with_keys(&format!("kind = \"{kind}\"\nshape = {{ circle = 0.1 }}\n{ends}"), "", &ring)
        };
        let found = solved(&scene(0.8));
        let end = found.paths[0].waypoints.last().unwrap();
        // The nearest place outside is 0.425 m from the goal.
        assert!((end[0] - 4.3).hypot(end[1] - 2.0) < 0.5, "{kind}: {end:?}");
        assert_eq!(plan(&scene(0.4)).status, Status::NoPath, "{kind}");
    }
}

#[test]
fn every_kind_of_robot_leaves_a_wall_that_it_touches_or_is_too_near() {
    let wall = "[[obstacle]]\nshape = { box = [10, 1], at = [5, 0.5] }";
    for kind in KINDS {
        for (shape, y, heading, world) in [
            ("circle = 0.25", 1.248, 1.57, "allow_start_contact = 0.05"),
            ("box = [0.6, 0.5]", 1.33, 0.0, "margin = 0.1"),
            ("box = [0.6, 0.5]", 1.39, -1.57, "margin = 0.1"),
        ] {
            let [first, last] =
                [heading, 0.0].map(|angle| if kind == "translating" { String::new() } else { format!(", {angle}") });
            let robot =
                format!("kind = \"{kind}\"\nshape = {{ {shape} }}\nstart = [2, {y}{first}]\ngoal = [8, 4{last}]");
            let length = solved(&with_keys(&robot, world, wall)).length.unwrap();
            assert!(length < 9.0, "{kind}, {shape}: {length}");
        }
    }
}

#[test]
fn a_slit_that_is_slightly_too_narrow_leads_to_the_same_way_round_as_a_closed_wall() {
    for kind in KINDS {
        let [closed, slit] = [0.0, 0.5].map(|gap| {
            let map = floor_plan([25.0, 20.0], |x, y| {
                (10.0..10.1).contains(&y) && x < 22.0 && !(5.0..5.0 + gap).contains(&x)
            });
            let robot = robot(kind, off_centre(0.505), [5.0, 6.0, 0.0], [5.0, 14.0, 0.0]);
            solved(&SceneBuilder::new().map(map).robot(robot).build().unwrap())
        });
        assert!(slit.length.unwrap() < 1.03 * closed.length.unwrap(), "{kind}: {slit:?}");
        assert!(slit.stats.evaluations < 100_000, "{kind}: {:?}", slit.stats);
    }
}
