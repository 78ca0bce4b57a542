//! A robot that runs on `replan`: it follows its trajectory for a tick, senses, hands back its state, and plans again.
//!
//! `benches/closed_loop.rs` uses this too. The planner knows only what the sensor has seen, and a pose with noise.
//! Collisions are judged at the true pose, in the true world.

use std::f64::consts::{PI, TAU};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{
    Obstacle, OccupancyGrid, Options, Plan, Planner, Pose, Result, Robot, Scene, SceneBuilder, Shape, Status,
    Trajectory, TrajectoryOptions, TrajectoryPoint,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Disc,
    Differential,
    Car,
    /// A sphere in a voxel map.
    Drone,
    Arm,
}

pub const KINDS: [Kind; 5] = [Kind::Disc, Kind::Differential, Kind::Car, Kind::Drone, Kind::Arm];

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub kind: Kind,
    /// The seconds between two plans.
    pub tick: f64,
    /// The standard deviation of each measured value, in metres or radians.
    pub noise: f64,
    /// Whether the planner learns of some obstacles only on the way, and people walk about. If not, nothing changes.
    pub has_surprises: bool,
    /// The side of the floor, in metres.
    pub side: f64,
}

#[derive(Debug, Default)]
pub struct Episode {
    /// How long the first trajectory lasts, and when the robot arrived, in seconds.
    pub first_duration: f64,
    pub arrival: Option<f64>,
    /// The first collision or refusal, which ends the episode.
    pub failure: Option<String>,
    /// Whether that was the refusal of a state from which no manoeuvre avoids the blocked cells. A person can cause one.
    pub was_trapped: bool,
    /// For each tick, the milliseconds that handing over the map, planning and timing took.
    pub latencies: Vec<[f64; 3]>,
    /// What each plan named as its planner.
    pub planners: Vec<String>,
}

const NAME: &str = "robot";
const FLOOR_CELL: f64 = 0.05;
const VOXEL: f64 = 0.1;
const CEILING: f64 = 3.0;
/// The square metres of floor for each pallet, and for each person.
const FLOOR_PER_PALLET: f64 = 16.0;
const FLOOR_PER_PERSON: f64 = 64.0;
/// The start and the goal lie this far from the walls, and nothing stands or walks within the next distance of them.
const END_INSET: f64 = 1.5;
const END_ROOM: f64 = 1.3;
const LIDAR_RANGE: f64 = 5.0;
const LIDAR_RAYS: u32 = 720;
const PERSON_RADIUS: f64 = 0.25;
const WALKING_SPEED: f64 = 1.0;
/// A person turns round before coming nearer than this to the robot's origin.
const PERSONAL_SPACE: f64 = 1.8;
const FOOTPRINT: [[f64; 2]; 4] = [[0.45, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.45, -0.25]];
/// A robot whose pose has noise is given this tolerance, in metres and radians.
const GOAL_TOLERANCE: f64 = 0.03;
/// A robot has arrived once it is this near its goal and this slow, in metres or radians, and per second.
const ARRIVED: f64 = 0.05;
/// An episode that takes this many times as long as its first trajectory, and so many seconds more, is a livelock.
const PATIENCE: [f64; 2] = [3.0, 20.0];
/// The limits of the robots with wheels, in metres, radians and seconds.
const MAX_ACCELERATION: f64 = 1.0;
const MAX_TURN_ACCELERATION: f64 = 1.0;
const WHEELBASE: f64 = 0.4;
const MAX_STEER: f64 = 0.6;
const MAX_STEER_RATE: f64 = 1.5;
/// A way out of a trap is sought among so many random manoeuvres, which use this share of those limits.
const MANOEUVRES: usize = 3000;
const MANOEUVRE_SHARE: f64 = 0.9;
const MANOEUVRE_STEP: f64 = 0.005;

/// The true cells of a map, and those that the planner has been told of.
struct Cells {
    shape: Vec<usize>,
    cell: f64,
    still: Vec<bool>,
    known: Vec<bool>,
}

struct Person {
    at: [f64; 2],
    velocity: [f64; 2],
}

struct World {
    setup: Setup,
    random: Random,
    /// What the planner knows, and all that stands still.
    scene: Scene,
    truth: Scene,
    ends: [Vec<f64>; 2],
    cells: Option<Cells>,
    people: Vec<Person>,
    /// For an arm: a ball that appears on its path.
    ball: Option<Obstacle>,
}

impl Cells {
    fn grid(&self, blocked: &[bool]) -> Result<OccupancyGrid> {
        Ok(OccupancyGrid::new(&self.shape, blocked)?.resolution(self.cell))
    }

    /// The indices of the cells in a box.
    fn within(&self, low: [f64; 3], high: [f64; 3]) -> impl Iterator<Item = usize> + use<> {
        let (side, layers) = (self.shape[self.shape.len() - 1], if self.shape.len() == 3 { self.shape[0] } else { 1 });
        let [x, y, z] = [(0, side), (1, side), (2, layers)]
            .map(|(axis, count)| (low[axis] / self.cell) as usize..count.min((high[axis] / self.cell).ceil() as usize));
        z.flat_map(move |z| {
            let x = x.clone();
            y.clone().flat_map(move |y| x.clone().map(move |x| (z * side + y) * side + x))
        })
    }
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

impl World {
    fn new(setup: Setup, seed: u64) -> Result<Self> {
        let random = Random::seed_from_u64(seed);
        if setup.kind == Kind::Arm { Self::of_arm(setup, random) } else { Self::of_map(setup, random) }
    }

    /// Pallets on a floor, or crates in a hall. Every second one is a surprise.
    fn of_map(setup: Setup, mut random: Random) -> Result<Self> {
        let Setup { kind, side, .. } = setup;
        let cell = if kind == Kind::Drone { VOXEL } else { FLOOR_CELL };
        let count = (side / cell).round() as usize;
        let shape = if kind == Kind::Drone { vec![(CEILING / cell) as usize, count, count] } else { vec![count; 2] };
        let empty = vec![false; shape.iter().product()];
        let mut cells = Cells { shape, cell, still: empty.clone(), known: empty };
        let ends = [END_INSET, side - END_INSET].map(|x| {
            let mut end = vec![x, random.random_range(END_INSET..side - END_INSET)];
            match kind {
                Kind::Disc => {}
                Kind::Drone => end.push(random.random_range(1.0..CEILING - 1.0)),
                _ => end.push(random.random_range(-PI..PI)),
            }
            end
        });
        let mut place = |reach: f64| loop {
            let at = [(); 2].map(|()| random.random_range(0.0..side));
            if ends.iter().all(|end| distance(end, &at) > END_ROOM + reach) {
                return (at, [(); 3].map(|()| random.random::<f64>()));
            }
        };
        for number in 0..(side * side / FLOOR_PER_PALLET) as usize {
            let ([x, y], [width, depth, height]) = place(1.0);
            let [width, depth] = [width, depth].map(|share| 0.2 + 0.5 * share);
            for index in cells.within([x - width, y - depth, 0.0], [x + width, y + depth, 1.0 + CEILING * height]) {
                cells.still[index] = true;
                cells.known[index] |= number % 2 == 0 || !setup.has_surprises;
            }
        }
        let walkers = if setup.has_surprises && kind != Kind::Drone { side * side / FLOOR_PER_PERSON } else { 0.0 };
        let people = Vec::from_iter((0..walkers as usize).map(|_| {
            let (at, [turn, ..]) = place(1.0);
            Person { at, velocity: [(TAU * turn).cos(), (TAU * turn).sin()].map(|part| WALKING_SPEED * part) }
        }));

        let outline = Shape::polygon(&FOOTPRINT);
        let robot = match kind {
            Kind::Disc => Robot::translating(NAME, Shape::circle(0.3)),
            Kind::Drone => Robot::translating(NAME, Shape::sphere(0.25)).max_speed(1.5),
            Kind::Differential => Robot::differential(NAME, outline),
            _ => Robot::car(NAME, outline, WHEELBASE, MAX_STEER).max_steer_rate(MAX_STEER_RATE),
        };
        let mut robot = robot.max_acceleration(MAX_ACCELERATION).start(&ends[0]).goal(&ends[1]);
        if setup.noise > 0.0 {
            robot = robot
                .goal_tolerance(&[GOAL_TOLERANCE; 2][..if kind == Kind::Disc || kind == Kind::Drone { 1 } else { 2 }]);
        }
        let scene = |blocked: &[bool]| {
            SceneBuilder::new().map(cells.grid(blocked)?).clearance(0.25).robot(robot.clone()).build()
        };
        let (scene, truth) = (scene(&cells.known)?, scene(&cells.still)?);
        Ok(Self { setup, random, scene, truth, ends, cells: Some(cells), people, ball: None })
    }

    /// An arm among posts, which goes between two random configurations.
    fn of_arm(setup: Setup, mut random: Random) -> Result<Self> {
        let urdf = concat!(env!("CARGO_MANIFEST_DIR"), "/scenes/arm6.urdf");
        let robot = Robot::from_urdf(urdf)?.named(NAME).max_acceleration(5.0).max_jerk(100.0);
        let robot = if setup.noise > 0.0 { robot.goal_tolerance([GOAL_TOLERANCE]) } else { robot };
        let mut builder = SceneBuilder::new().robot(robot.start([0.0; 6]).goal([0.0; 6]));
        for number in 0..4 {
            let (sin, cos) = random.random_range(0.0..TAU).sin_cos();
            let post = Shape::cuboid(0.1, 0.1, 0.8).at(Pose::xyz(0.55 * cos, 0.55 * sin, 0.4));
            builder = builder.obstacle(Obstacle::new(format!("post {number}"), post));
        }
        let (mut scene, mut truth) = (builder.clone().margin(0.03).build()?, builder.build()?);
        let mut draw = || loop {
            let q = Vec::from([2.8, 1.2, 1.8, 2.0, 1.2, 2.0].map(|range: f64| random.random_range(-range..range)));
            if scene.is_free(&q)? && scene.clearance(&q)? > 0.06 {
                return Ok::<_, wayfield::Error>(q);
            }
        };
        let ends = [draw()?, draw()?];
        for scene in [&mut scene, &mut truth] {
            scene.set_start(NAME, &ends[0])?;
            scene.set_goal(NAME, &ends[1])?;
        }
        Ok(Self { setup, random, scene, truth, ends, cells: None, people: Vec::new(), ball: None })
    }

    /// Chooses the ball for an arm: where its hand will be late in this `trajectory`, if that is well away from both ends.
    fn aim_ball(&mut self, trajectory: &Trajectory) -> Result<()> {
        let points = &trajectory.points;
        let hand = self.scene.kinematics(NAME)?.forward(&points[points.len() * 6 / 10].positions, "hand")?;
        let [x, y, z] = hand.position();
        let ball = Obstacle::new("ball", Shape::sphere(0.04).at(Pose::xyz(x, y, z)));
        let mut scene = self.truth.clone();
        scene.insert_obstacle(ball.clone())?;
        let early = points[..=points.len() * 3 / 10].iter().map(|point| &point.positions).chain([&self.ends[1]]);
        let gaps = early.map(|q| scene.nearest_pair(q)).collect::<Result<Vec<_>>>()?;
        let is_near = |pair: &wayfield::NearestPair| pair.names[1] == "ball" && pair.distance < 0.1;
        self.ball = Some(ball).filter(|_| !gaps.iter().flatten().any(is_near));
        Ok(())
    }

    /// Moves the people by `seconds`. They turn round at what stands still, at the robot, and near its start and goal.
    fn walk(&mut self, robot: &[f64], seconds: f64) {
        let Some(cells) = &self.cells else { return };
        for person in &mut self.people {
            let next = [0, 1].map(|k| person.at[k] + person.velocity[k] * seconds);
            let intrudes = |place: &[f64], room: f64| distance(&next, place) < room.min(distance(&person.at, place));
            let [low, high] = [-1.0, 1.0].map(|side| [next[0] + side * 1e-3, next[1] + side * 1e-3, side]);
            let is_stopped = next.iter().any(|value| !(0.0..self.setup.side).contains(value))
                || cells.within(low, high).any(|index| cells.still[index])
                || intrudes(robot, PERSONAL_SPACE)
                || intrudes(&self.ends[1], END_ROOM);
            match is_stopped {
                true => person.velocity = person.velocity.map(|part| -part),
                false => person.at = next,
            }
        }
    }

    /// Updates the known cells from the robot's true configuration. A lidar marks what its rays hit, and clears what they
    /// pass. A drone sees all that is within range.
    fn sense(&mut self, q: &[f64]) {
        let Some(cells) = &mut self.cells else { return };
        if self.setup.kind == Kind::Drone {
            let [low, high] = [-LIDAR_RANGE, LIDAR_RANGE].map(|by| [q[0] + by, q[1] + by, q[2] + by]);
            cells.within(low, high).for_each(|index| cells.known[index] = cells.still[index]);
            return;
        }
        let people = Vec::from_iter(self.people.iter().filter(|person| distance(&person.at, q) < LIDAR_RANGE + 1.0));
        let side = cells.shape[0];
        let mut hits = Vec::new();
        for ray in 0..LIDAR_RAYS {
            let (sin, cos) = (TAU * f64::from(ray) / f64::from(LIDAR_RAYS)).sin_cos();
            for step in 0..(2.0 * LIDAR_RANGE / cells.cell) as u32 {
                let at = [cos, sin].map(|part| part * f64::from(step) * cells.cell / 2.0);
                let at = [q[0] + at[0], q[1] + at[1]];
                if at.iter().any(|value| !(0.0..side as f64 * cells.cell).contains(value)) {
                    break;
                }
                let [x, y] = at.map(|value| ((value / cells.cell) as usize).min(side - 1));
                let centre = [x, y].map(|index| (index as f64 + 0.5) * cells.cell);
                if cells.still[y * side + x]
                    || people.iter().any(|person| distance(&person.at, &centre) < PERSON_RADIUS)
                {
                    hits.push(y * side + x);
                    break;
                }
                cells.known[y * side + x] = false;
            }
        }
        hits.into_iter().for_each(|index| cells.known[index] = true);
    }

    /// Hands the planner what has been sensed.
    fn tell(&mut self) -> Result<()> {
        if let Some(ball) = self.ball.take() {
            self.truth.insert_obstacle(ball.clone())?;
            self.scene.insert_obstacle(ball)?;
        }
        match &self.cells {
            Some(cells) => self.scene.set_map(cells.grid(&cells.known)?),
            None => Ok(()),
        }
    }

    fn measured(&mut self, q: &[f64]) -> Vec<f64> {
        let mut normal = || (0..12).map(|_| self.random.random::<f64>()).sum::<f64>() - 6.0;
        q.iter().map(|value| value + self.setup.noise * normal()).collect()
    }

    /// A state of a motion that begins at `from`, if the same motion begins at `to`. Wheels move a robot in its own frame.
    fn moved(&self, point: &TrajectoryPoint, [from, to]: [&[f64]; 2]) -> [Vec<f64>; 3] {
        let has_wheels = matches!(self.setup.kind, Kind::Differential | Kind::Car);
        let (sin, cos) = if has_wheels { (to[2] - from[2]).sin_cos() } else { (0.0, 1.0) };
        let turned = |mut values: Vec<f64>| {
            (values[0], values[1]) = (cos * values[0] - sin * values[1], sin * values[0] + cos * values[1]);
            values
        };
        let change = turned(point.positions.iter().zip(from).map(|(q, from)| q - from).collect());
        let positions =
            if from == to { point.positions.clone() } else { to.iter().zip(change).map(|(q, by)| q + by).collect() };
        [positions, turned(point.velocities.clone()), turned(point.accelerations.clone())]
    }

    /// Whether a robot with wheels collides with the known cells however it steers and brakes from this state. Each
    /// manoeuvre holds random controls for two random times, and then brakes until the robot stands.
    fn is_trapped(&mut self, q: &[f64], velocity: &[f64]) -> Result<bool> {
        if !matches!(self.setup.kind, Kind::Differential | Kind::Car) {
            return Ok(false);
        }
        'manoeuvres: for _ in 0..MANOEUVRES {
            let mut control = || self.random.random_range(-2.0..2.0_f64).clamp(-1.0, 1.0);
            let controls = [[control(), control()], [control(), control()], [1.0, control()]];
            let switches = [(); 2].map(|()| self.random.random_range(0.0..1.0));
            let (mut q, mut time) = ([q[0], q[1], q[2]], 0.0);
            let (mut speed, mut turn_rate) = (velocity[0] * q[2].cos() + velocity[1] * q[2].sin(), velocity[2]);
            let gear = speed.signum();
            while speed != 0.0 || turn_rate != 0.0 {
                let phase = switches.iter().filter(|&&switch| time >= switch).count();
                let [braking, steering] = controls[phase].map(|share| share * MANOEUVRE_SHARE * MANOEUVRE_STEP);
                let steer = (WHEELBASE * turn_rate / speed).atan() + steering * MAX_STEER_RATE;
                speed = gear * (gear * speed - braking.max(0.0) * MAX_ACCELERATION).max(0.0);
                let most = MANOEUVRE_SHARE * MANOEUVRE_STEP * MAX_TURN_ACCELERATION;
                let wanted = match self.setup.kind {
                    _ if speed == 0.0 => 0.0,
                    Kind::Car => speed * steer.clamp(-MAX_STEER, MAX_STEER).tan() / WHEELBASE,
                    _ => turn_rate + steering * MAX_TURN_ACCELERATION,
                };
                let cornering = MANOEUVRE_SHARE * MAX_ACCELERATION / speed.abs();
                turn_rate = wanted.clamp(-cornering, cornering).clamp(turn_rate - most, turn_rate + most);
                let rates = [speed * q[2].cos(), speed * q[2].sin(), turn_rate];
                q = [0, 1, 2].map(|k| q[k] + rates[k] * MANOEUVRE_STEP);
                time += MANOEUVRE_STEP;
                if !self.scene.is_free(&q)? {
                    continue 'manoeuvres;
                }
            }
            return Ok(false);
        }
        Ok(true)
    }

    fn has_arrived(&self, q: &[f64], velocity: &[f64]) -> bool {
        let off = q.iter().zip(&self.ends[1]).map(|(q, goal)| q - goal);
        let off = off.enumerate().map(|(dof, off)| match (self.setup.kind, dof) {
            (Kind::Differential | Kind::Car, 2) => (off + PI).rem_euclid(TAU) - PI,
            _ => off,
        });
        self.setup.noise > 0.0 && off.chain(velocity.iter().copied()).all(|value| value.abs() < ARRIVED)
    }
}

/// Runs one seeded episode. None if its goal cannot be reached in the true world.
pub fn run(planner: &mut Planner, setup: Setup, seed: u64) -> Result<Option<Episode>> {
    let mut world = World::new(setup, seed)?;
    let mut options = Options::default();
    options.time_limit = Duration::from_secs(30);
    if planner.plan(&world.truth, &options)?.status != Status::Solved {
        return Ok(None);
    }
    let mut episode = Episode::default();
    let mut plan = Plan::default();
    // Where the robot truly is, and the point of its last trajectory that took it there.
    let mut truth = world.ends[0].clone();
    let mut point: Option<TrajectoryPoint> = None;
    let mut time = 0.0;
    while time <= PATIENCE[0] * episode.first_duration + PATIENCE[1] {
        world.sense(&truth);
        let estimate = world.measured(&truth);
        let began = Instant::now();
        let mut marks = [0.0; 3];
        world.tell()?;
        marks[0] = began.elapsed().as_secs_f64() * 1e3;
        let [_, velocity, acceleration] = match &point {
            Some(point) => world.moved(point, [&point.positions, &estimate]),
            None => [(); 3].map(|()| vec![0.0; truth.len()]),
        };
        world.scene.set_start(NAME, &estimate)?;
        world.scene.set_start_velocity(NAME, &velocity)?;
        world.scene.set_start_acceleration(NAME, &acceleration)?;
        plan = planner.replan(&world.scene, &plan, &options)?;
        marks[1] = began.elapsed().as_secs_f64() * 1e3;
        let trajectory = match &plan.reason {
            Some(reason) => Err(format!("{:?}: {reason}", plan.status)),
            None => {
                Trajectory::new(&world.scene, &plan, &TrajectoryOptions::default()).map_err(|error| error.to_string())
            }
        };
        marks[2] = began.elapsed().as_secs_f64() * 1e3;
        let trajectory = match trajectory {
            Ok(trajectory) => trajectory,
            Err(reason) => {
                episode.failure = Some(format!("at {time:.2} s, from {estimate:?} at {velocity:?}: {reason}"));
                episode.was_trapped = world.is_trapped(&estimate, &velocity)?;
                break;
            }
        };
        let points = &trajectory.points;
        if episode.planners.is_empty() {
            episode.first_duration = points[points.len() - 1].time;
            if setup.kind == Kind::Arm && setup.has_surprises {
                world.aim_ball(&trajectory)?;
            }
        } else {
            episode.latencies.push([marks[0], marks[1] - marks[0], marks[2] - marks[1]]);
        }
        episode.planners.push(plan.planner.clone());

        let reached = points.partition_point(|point| point.time < setup.tick - 1e-9).min(points.len() - 1);
        let driven = points[..=reached].iter().map(|point| world.moved(point, [&estimate, &truth]));
        let driven = Vec::from_iter(driven.map(|[positions, ..]| positions));
        if let Some(step) = world.truth.is_free_batch(&driven)?.iter().position(|is_free| !is_free) {
            episode.failure = Some(format!("at {time:.2} s, a collision at {:?}", driven[step]));
            break;
        }
        time += points[reached].time;
        (truth, point) = (driven[reached].clone(), Some(points[reached].clone()));
        world.walk(&truth, points[reached].time);
        if reached + 1 == points.len() || world.has_arrived(&truth, &points[reached].velocities) {
            episode.arrival = Some(time);
            break;
        }
    }
    Ok(Some(episode))
}
