//! The controller steers differential drives, in closed loop with a simulation that shares no code with it.

use std::f64::consts::{PI, TAU};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{
    Backend, Controller, ControllerOptions, Obstacle, OccupancyGrid, Pose, Robot, Scene, SceneBuilder, Shape,
};

use crate::support::{assert_mentions, hardware};

const PERIOD: f64 = 0.05;
const SUBSTEPS: u32 = 20;
const SECURITY: f64 = 0.03;
const HALF_SIZE: [f64; 2] = [0.35, 0.25];
/// Speed and turn rate, and the limits on their rates of change.
const LIMITS: [f64; 2] = [1.0, 1.5];
const ACCELERATIONS: [f64; 2] = [1.5, 1.2];
const PERSON_RADIUS: f64 = 0.25;
const WALKING_SECONDS: f64 = 100.0;

/// A round obstacle that stands, or walks at a constant velocity.
#[derive(Clone, Copy)]
struct Disc {
    at: [f64; 2],
    velocity: [f64; 2],
    radius: f64,
}

impl Disc {
    fn after(&self, seconds: f64) -> [f64; 2] {
        [0, 1].map(|k| self.at[k] + seconds * self.velocity[k])
    }

    fn obstacle(&self, number: usize, from_time: f64) -> Obstacle {
        let name = format!("disc {number}");
        let shape = Shape::circle(self.radius);
        if self.velocity == [0.0; 2] {
            return Obstacle::new(name, shape.at(Pose::xy(self.at[0], self.at[1])));
        }
        let waypoint = |obstacle: Obstacle, time| obstacle.waypoint(time, self.after(from_time + time));
        [0.0, WALKING_SECONDS].into_iter().fold(Obstacle::new(name, shape), waypoint)
    }

    /// The distance to the rectangular drive at `pose`.
    fn gap(&self, pose: &[f64], time: f64) -> f64 {
        let [x, y] = [0, 1].map(|k| self.after(time)[k] - pose[k]);
        let (sin, cos) = pose[2].sin_cos();
        let local = [x * cos + y * sin, y * cos - x * sin];
        let [along, across] = [0, 1].map(|k| (local[k].abs() - HALF_SIZE[k]).max(0.0));
        along.hypot(across) - self.radius
    }
}

fn drive(name: &str, start: [f64; 3], goal: [f64; 3], may_reverse: bool) -> Robot {
    let body = Robot::differential(name, Shape::rectangle(2.0 * HALF_SIZE[0], 2.0 * HALF_SIZE[1]));
    let body = body.max_speed(LIMITS[0]).max_turn_rate(LIMITS[1]).reverse(may_reverse);
    body.max_acceleration(ACCELERATIONS[0]).max_turn_acceleration(ACCELERATIONS[1]).start(start).goal(goal)
}

fn hall(robots: impl IntoIterator<Item = Robot>, discs: &[Disc]) -> Scene {
    let builder = robots.into_iter().fold(SceneBuilder::new().bounds([-9.0; 2], [9.0; 2]), SceneBuilder::robot);
    let obstacles = discs.iter().enumerate().map(|(number, disc)| disc.obstacle(number, 0.0));
    obstacles.fold(builder, SceneBuilder::obstacle).build().unwrap()
}

/// Drives, and asserts that each command keeps the limits and the security distance from the `discs`.
struct Simulation {
    controller: Controller,
    state: Vec<f64>,
    twists: Vec<[f64; 2]>,
    discs: Vec<Disc>,
    may_reverse: bool,
    time: f64,
    /// The least gap that must be kept.
    least_gap: f64,
}

impl Simulation {
    fn new(scene: &Scene, discs: &[Disc], may_reverse: bool) -> Self {
        let mut options = ControllerOptions::default();
        options.security_distance = Some(SECURITY);
        let controller = Controller::new(scene, &options, &hardware(Backend::Cpu)).unwrap();
        let state = controller.start();
        let twists = vec![[0.0; 2]; state.len() / 3];
        Self { controller, state, twists, discs: discs.into(), may_reverse, time: 0.0, least_gap: SECURITY - 1e-5 }
    }

    /// Holds `velocities`, which were commanded for the state `seen`, for a time step.
    fn hold(&mut self, seen: &[f64], velocities: &[f64]) {
        for (robot, (pose, last)) in self.state.chunks_mut(3).zip(&mut self.twists).enumerate() {
            let [x, y, turn_rate] = [0, 1, 2].map(|k| velocities[3 * robot + k]);
            let (sin, cos) = seen[3 * robot + 2].sin_cos();
            let twist = [x * cos + y * sin, turn_rate];
            assert!((y * cos - x * sin).abs() < 1e-12 && (self.may_reverse || twist[0] > -1e-12), "{velocities:?}");
            for k in 0..2 {
                assert!(
                    twist[k].abs() < LIMITS[k] + 1e-9 && (twist[k] - last[k]).abs() < ACCELERATIONS[k] * PERIOD + 1e-9
                );
            }
            assert!((twist[0] * twist[1]).abs() < ACCELERATIONS[0] + 1e-6);
            *last = twist;
            let step = PERIOD / f64::from(SUBSTEPS);
            for substep in 1..=SUBSTEPS {
                let (sin, cos) = (pose[2] + twist[1] * step / 2.0).sin_cos();
                pose.iter_mut()
                    .zip([twist[0] * cos, twist[0] * sin, twist[1]])
                    .for_each(|(value, rate)| *value += rate * step);
                let time = self.time + f64::from(substep) * step;
                let gap = self.discs.iter().map(|disc| disc.gap(pose, time)).fold(f64::INFINITY, f64::min);
                assert!(gap >= self.least_gap, "a gap of {gap} at {time} s, at {pose:?}");
            }
        }
        self.time += PERIOD;
    }

    /// Pursues the goals until they are reached, which must be within so many `seconds`.
    fn arrive(&mut self, seconds: f64, mut each_tick: impl FnMut(&mut Self) -> Vec<f64>) {
        while self.time < seconds {
            let seen = each_tick(self);
            let command = self.controller.pursue(&seen, PERIOD).unwrap();
            if command.arrived {
                return;
            }
            self.hold(&seen, &command.velocities);
        }
        panic!("at {:?} after {seconds} s", self.state);
    }

    fn assert_at(&self, goal: &[f64], tolerance: f64) {
        for (index, (own, wanted)) in self.state.iter().zip(goal).enumerate() {
            let error = if index % 3 == 2 { (own - wanted + PI).rem_euclid(TAU) - PI } else { own - wanted };
            assert!(error.abs() < tolerance, "{:?} for {goal:?}", self.state);
        }
    }
}

fn exact_state(simulation: &mut Simulation) -> Vec<f64> {
    simulation.state.clone()
}

#[test]
fn a_drive_reaches_any_goal_pose() {
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let range = [0.01, 0.3, 1.0, 4.0][seed as usize / 2 % 4];
        let [start, goal] = [(); 2].map(|()| [range, range, PI].map(|most| random.random_range(-most..most)));
        let may_reverse = seed % 2 == 0;
        let mut simulation = Simulation::new(&hall([drive("drive", start, goal, may_reverse)], &[]), &[], may_reverse);
        simulation.arrive(12.0 + (goal[0] - start[0]).hypot(goal[1] - start[1]), exact_state);
        simulation.assert_at(&goal, 2e-6);
    }
}

/// Two posts near the way from x = -6 to 6, and people who would meet a drive that went straight along it.
fn crowd(random: &mut Random) -> Vec<Disc> {
    let mut discs = Vec::from([-2.5, 2.0].map(|x| Disc {
        at: [x, random.random_range(-0.6..0.6)],
        velocity: [0.0; 2],
        radius: 0.3,
    }));
    while discs.len() < 6 {
        let time = random.random_range(4.0..13.0);
        let (sin, cos) = random.random_range(0.0..TAU).sin_cos();
        let speed = random.random_range(0.5..1.3);
        let velocity = [speed * cos, speed * sin];
        let at = [time - 7.0 - time * velocity[0], -time * velocity[1]];
        if (at[0] + 6.0).hypot(at[1]) > 3.0 {
            discs.push(Disc { at, velocity, radius: PERSON_RADIUS });
        }
    }
    discs
}

#[test]
fn a_drive_passes_posts_and_walking_people() {
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let discs = crowd(random);
        let goal = [6.0, 0.0, random.random_range(-PI..PI)];
        let may_reverse = seed % 2 == 0;
        let scene = hall([drive("drive", [-6.0, 0.0, 0.0], goal, may_reverse)], &discs);
        let mut simulation = Simulation::new(&scene, &discs, may_reverse);
        simulation.arrive(40.0, exact_state);
        simulation.assert_at(&goal, 2e-6);
    }
}

#[test]
fn a_sluggish_drive_does_not_stop_in_the_way_of_a_person_whom_it_can_pass() {
    for seed in 200..230 {
        let discs = crowd(&mut Random::seed_from_u64(seed));
        let robot = drive("drive", [-6.0, 0.0, 0.0], [6.0, 0.0, 0.0], false).max_acceleration(0.7).max_turn_rate(1.0);
        Simulation::new(&hall([robot], &discs), &discs, false).arrive(50.0, exact_state);
    }
}

#[test]
fn a_drive_with_pose_noise_follows_new_predictions_of_people() {
    const NOISE: f64 = 0.005;
    for seed in 100..120 {
        let random = &mut Random::seed_from_u64(seed);
        let discs = crowd(random);
        let goal = [6.0, 0.0, 1.0];
        let mut scene = hall([drive("drive", [-6.0, 0.0, 0.0], goal, false).goal_tolerance([0.05, 0.05])], &discs[..2]);
        let mut simulation = Simulation::new(&scene, &discs, false);
        simulation.least_gap = SECURITY - 2.0 * NOISE;
        simulation.arrive(40.0, |simulation| {
            for (number, person) in discs.iter().enumerate().skip(2) {
                scene.insert_obstacle(person.obstacle(number, simulation.time)).unwrap();
            }
            simulation.controller.set_moving_obstacles(&scene).unwrap();
            simulation.state.iter().map(|value| value + random.random_range(-NOISE..NOISE)).collect()
        });
        simulation.assert_at(&goal, 0.05 + 2.0 * NOISE);
    }
}

#[test]
fn a_joystick_cannot_steer_a_drive_into_anything() {
    let post = |angle: f64| Disc { at: [1.5 * angle.cos(), 1.5 * angle.sin()], velocity: [0.0; 2], radius: 0.3 };
    let fence = Vec::from_iter((0..12).map(|number| post(TAU * f64::from(number) / 12.0)));
    for seed in 0..10 {
        let random = &mut Random::seed_from_u64(seed);
        let may_reverse = seed % 2 == 0;
        let scene = hall([drive("drive", [0.0; 3], [0.0; 3], may_reverse)], &fence);
        let mut simulation = Simulation::new(&scene, &fence, may_reverse);
        let mut nearest = f64::INFINITY;
        for _ in 0..12 {
            let desired = [3.0, 3.0, 1.0].map(|most| random.random_range(-most..most));
            for _ in 0..60 {
                let seen = simulation.state.clone();
                let command = simulation.controller.step(&seen, &desired, PERIOD).unwrap();
                assert!(!command.infeasible, "seed {seed}, {} s: {command:?}", simulation.time);
                simulation.hold(&seen, &command.velocities);
                nearest = fence.iter().map(|post| post.gap(&simulation.state, 0.0)).fold(nearest, f64::min);
            }
        }
        assert!(nearest < 2.0 * SECURITY, "the drive came no nearer than {nearest}");
    }
}

#[test]
fn a_resting_drive_steps_aside_for_a_person_and_returns() {
    for angle in [0.0, 1.0, PI / 2.0, PI] {
        let (sin, cos) = f64::sin_cos(angle);
        let person = [Disc { at: [6.0 * cos, 6.0 * sin], velocity: [-cos, -sin], radius: PERSON_RADIUS }];
        let mut simulation =
            Simulation::new(&hall([drive("drive", [0.0; 3], [0.0; 3], false)], &person), &person, false);
        while simulation.time < 25.0 {
            let seen = simulation.state.clone();
            let command = simulation.controller.pursue(&seen, PERIOD).unwrap();
            simulation.hold(&seen, &command.velocities);
        }
        simulation.assert_at(&[0.0; 3], 2e-6);
    }
}

#[test]
fn two_drives_swap_places_head_on() {
    let ends = [[-3.0, 0.0, 0.0], [3.0, 0.0, PI]];
    let scene = hall([drive("one", ends[0], ends[1], false), drive("two", ends[1], ends[0], false)], &[]);
    let mut simulation = Simulation::new(&scene, &[], false);
    simulation.arrive(25.0, |simulation| {
        assert!(scene.clearance(&simulation.state).unwrap() > SECURITY - 1e-5);
        exact_state(simulation)
    });
    simulation.assert_at(&[ends[1], ends[0]].concat(), 2e-6);
}

#[test]
fn a_drive_goes_round_a_block_on_a_rolling_map() {
    const SIDE: usize = 60;
    let window = |centre: &[f64]| {
        let corner = [0, 1].map(|k| (centre[k] * 10.0).round() as i64 - SIDE as i64 / 2);
        let is_blocked = |index: usize| {
            [corner[0] + (index % SIDE) as i64, corner[1] + (index / SIDE) as i64].iter().all(|at| (-4..4).contains(at))
        };
        let grid = OccupancyGrid::new(&[SIDE; 2], &Vec::from_iter((0..SIDE * SIDE).map(is_blocked))).unwrap();
        grid.resolution(0.1).origin(Pose::xy(corner[0] as f64 / 10.0, corner[1] as f64 / 10.0))
    };
    let [start, goal] = [[-5.0, 0.0, 0.0], [5.0, 0.0, 0.0]];
    let mut scene = SceneBuilder::new().map(window(&start)).robot(drive("drive", start, goal, true)).build().unwrap();
    let mut simulation = Simulation::new(&scene, &[], true);
    simulation.arrive(25.0, |simulation| {
        scene.set_map(window(&simulation.state)).unwrap();
        simulation.controller.set_obstacles(&scene).unwrap();
        assert!(scene.clearance(&simulation.state).unwrap() > SECURITY - 1e-5);
        exact_state(simulation)
    });
    simulation.assert_at(&goal, 2e-6);
}

#[test]
fn a_drive_with_no_acceleration_limit_arrives_and_a_car_is_refused_by_name() {
    let controller = |robot: Robot| {
        let scene = hall([robot.start([0.0; 3]).goal([-2.0, 1.0, 2.0])], &[]);
        Controller::new(&scene, &ControllerOptions::default(), &hardware(Backend::Cpu))
    };
    let mut drive = controller(Robot::differential("drive", Shape::circle(0.3))).unwrap();
    let mut state = drive.start();
    // Euler's method leaves the arcs a little, as a real robot does.
    let arrives = (0..300).any(|_| {
        let command = drive.pursue(&state, PERIOD).unwrap();
        state.iter_mut().zip(&command.velocities).for_each(|(value, velocity)| *value += PERIOD * velocity);
        command.arrived
    });
    assert!(arrives, "{state:?}");
    assert_mentions(drive.step(&state, &[0.0, 0.0, 1.0], 1e9).unwrap_err(), &["`drive` would turn"]);
    assert_mentions(
        controller(Robot::car("van", Shape::rectangle(2.0, 1.0), 1.5, 0.5)).unwrap_err(),
        &["car", "`van`"],
    );
}
