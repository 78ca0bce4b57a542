//! Cuts a track at a robot's place, and bends its beginning so that it starts exactly at the robot.
//!
//! The error is spread over a stretch of the track, whose shape is otherwise kept. So noise in a robot's pose neither
//! lengthens its path nor wears its corners off, however often it is replanned.

use nalgebra::{Matrix3, Vector3};

use super::super::roadmap::Steering;
use crate::model::{Car, DofKind, System, Track};
use crate::search::{Line, Place};
use crate::verify::duration;
use crate::verify::steering::{LONGEST_STEP, along_and_across};

/// The length of the stretch that takes up the error, in metres. For a car it is at least two turning radii.
const STRETCH: f64 = 2.0;
/// The multiples of that length that a car or a differential drive tries in turn.
const STRETCH_FACTORS: [f64; 4] = [1.0, 2.0, 0.5, 4.0];
/// A robot that is within this many metres of its track is on it.
const ON_TRACK: f64 = 1e-9;
/// A robot that meets its goal has arrived if less than this many metres of its track are left.
const ARRIVED: f64 = 0.02;
/// A first step of less than this many metres is merged with the second, if the track must be bent anyway.
const SHORTEST_FIRST_STEP: f64 = 1e-3;
/// Bending may change the length of a stretch by this fraction.
const MAX_ELONGATION: f64 = 0.25;
/// Newton's method takes at most this many iterations to close a stretch to within so many metres and radians.
const MAX_ITERATIONS: usize = 8;
const CLOSED: f64 = 1e-11;
/// The increment of its finite differences.
const INCREMENT: f64 = 1e-7;

/// The rest of a `track` from the robot's start on, with the track's own times. None if it does not end at the goal.
pub(super) fn rest_of(system: &System, track: &Track, place: Place, steer: &Steering) -> Option<Track> {
    let robot = system.robots[0];
    if robot.goal_miss(&track.waypoints[track.waypoints.len() - 1]).is_some() {
        return None;
    }
    let mut rest = cut(system, track, place);
    let line = Line::of_track(system, &rest);
    let (error, marks) = (line.distance(&rest.waypoints[0], &robot.start), line.marks);
    let mut joined = if error <= ON_TRACK {
        rest.waypoints[0].clone_from(&robot.start);
        return Some(rest);
    } else if let Some(staying) = if_arrived(system, &rest) {
        staying
    } else {
        if marks.len() > 2 && marks[1] > 0.0 && marks[1] < SHORTEST_FIRST_STEP {
            rest.times.remove(1);
            rest.waypoints.remove(0);
        } else if marks.len() == 1 {
            rest.times.push(place.time);
            rest.waypoints.push(rest.waypoints[0].clone());
        }
        match robot.as_car() {
            Some(car) => bent(system, &car, &rest).unwrap_or_else(|| steered(system, &car, rest, steer)),
            None => blended(system, rest),
        }
    };
    joined.waypoints.iter_mut().for_each(|q| *q = robot.rounded(q, &system.world.origin));
    Some(joined)
}

/// The track on which the robot stays where it is, if it meets its goal and next to nothing is left of the `rest`.
pub(super) fn if_arrived(system: &System, rest: &Track) -> Option<Track> {
    let robot = system.robots[0];
    let has_arrived = robot.goal_miss(&robot.start).is_none() && Line::of_track(system, rest).length() < ARRIVED;
    has_arrived.then(|| Track { times: vec![rest.times[0]], waypoints: vec![robot.start.clone()] })
}

/// The track from a place on, with its angles turned by whole turns to lie near those of the robot's start.
fn cut(system: &System, track: &Track, place: Place) -> Track {
    let robot = system.robots[0];
    let next = track.times.partition_point(|&time| time <= place.time);
    let mut here = Vec::new();
    track.append_driven(robot, place.time, true, &mut here);
    let turned = system.unwrapped(&robot.start, &here);
    let turn = |q: &Vec<f64>| {
        let value = |dof: usize| match robot.dofs[dof].kind {
            DofKind::Wrapping if turned[dof] != here[dof] => q[dof] + (turned[dof] - here[dof]),
            DofKind::Quaternion(_) if turned[dof] != here[dof] => -q[dof],
            _ => q[dof],
        };
        Vec::from_iter((0..q.len()).map(value))
    };
    Track {
        times: [&[place.time], &track.times[next..]].concat(),
        waypoints: [&here].into_iter().chain(&track.waypoints[next..]).map(turn).collect(),
    }
}

/// Cuts a step of a track at a fraction of its length. A car's step is cut on its arc.
fn split(system: &System, track: &mut Track, step: usize, share: f64) {
    let mut q = Vec::new();
    system.robots[0].interpolate(&track.waypoints[step], &track.waypoints[step + 1], share, true, &mut q);
    track.waypoints.insert(step + 1, q);
    track.times.insert(step + 1, track.times[step] + share * (track.times[step + 1] - track.times[step]));
}

/// For a robot that can move in any direction: each waypoint of the stretch is moved by a part of the error.
fn blended(system: &System, mut track: Track) -> Track {
    let start = &system.robots[0].start;
    let line = Line::of_track(system, &track);
    // The stretch ends at a waypoint if there is one at about its length, so that waypoints do not multiply. It ends
    // sooner at a corner, which would otherwise move inwards with a robot that rounds it.
    let end = line.marks.partition_point(|&mark| mark < STRETCH / 2.0).min(line.marks.len() - 1);
    let (end, mut marks) = ((1..end).find(|&at| line.is_corner(at)).unwrap_or(end), line.marks.clone());
    if marks[end] > 2.0 * STRETCH {
        split(system, &mut track, end - 1, (STRETCH - marks[end - 1]) / (marks[end] - marks[end - 1]));
        marks[end] = STRETCH;
    }
    let error = Vec::from_iter(start.iter().zip(&track.waypoints[0]).map(|(at, on_track)| at - on_track));
    for (q, mark) in track.waypoints[..end].iter_mut().zip(&marks) {
        let share = if *mark == 0.0 { 1.0 } else { 1.0 - mark / marks[end] };
        q.iter_mut().zip(&error).for_each(|(value, error)| *value += share * error);
        system.legalise(q);
    }
    let resting = marks[..end].iter().take_while(|&&mark| mark == 0.0).count();
    track.waypoints[..resting].fill(start.clone());
    track
}

fn stretch_of(car: &Car) -> f64 {
    STRETCH.max(2.0 * car.turning_radius)
}

/// For a car or a differential drive: the track with a stretch bent to begin at the robot. If none can be, as just before
/// the goal, the whole track is moved with the robot, provided that it then still meets the goal.
fn bent(system: &System, car: &Car, track: &Track) -> Option<Track> {
    let (robot, start) = (system.robots[0], &system.robots[0].start);
    for factor in STRETCH_FACTORS {
        let (mut track, end) = with_short_steps(system, track.clone(), factor * stretch_of(car));
        let Some(poses) = Arcs::new(car, &track.waypoints[..=end]).bent_from(start) else { continue };
        track.waypoints.splice(..end, poses.into_iter().take(end));
        for step in (0..end).rev() {
            if robot.length(&track.waypoints[step], &track.waypoints[step + 1]) > LONGEST_STEP {
                split(system, &mut track, step, 0.5);
            }
        }
        return Some(track);
    }
    let moved = Arcs::new(car, &track.waypoints).poses(start, &Vector3::zeros());
    robot.goal_miss(&moved[moved.len() - 1]).is_none().then(|| Track { times: track.times.clone(), waypoints: moved })
}

/// The track with a new curve from the robot's start in place of its first stretch.
fn steered(system: &System, car: &Car, track: Track, steer: &Steering) -> Track {
    let robot = system.robots[0];
    let (mut track, end) = with_short_steps(system, track, stretch_of(car));
    if end + 1 == track.waypoints.len() {
        robot.snap_to_goal(&mut track.waypoints[end]);
    }
    let mut joined = Track { times: vec![track.times[0]], waypoints: vec![robot.start.clone()] };
    let mut curve = steer(robot, [&robot.start, &track.waypoints[end]]);
    // The curve ends within rounding of the waypoint.
    curve.pop();
    let times = std::iter::repeat_n(0.0, curve.len()).chain(track.times[end..].iter().copied());
    for (time, q) in times.zip(curve.iter().chain(&track.waypoints[end..])) {
        let last = joined.times.len() - 1;
        system.continue_to(&mut joined.waypoints, q);
        let earliest = joined.times[last] + duration(robot, &joined.waypoints[last], &joined.waypoints[last + 1]);
        joined.times.push(time.max(earliest));
    }
    joined
}

/// The track with no long straight step in its first `length` metres, and the waypoint at which those end.
fn with_short_steps(system: &System, mut track: Track, length: f64) -> (Track, usize) {
    let (mut end, mut gone) = (0, 0.0);
    while end + 1 < track.waypoints.len() && gone < length {
        let mut chord = system.robots[0].length(&track.waypoints[end], &track.waypoints[end + 1]);
        if chord > (1.0 + MAX_ELONGATION) * LONGEST_STEP {
            let short = (LONGEST_STEP / (1.0 + MAX_ELONGATION)).min(chord / 2.0);
            split(system, &mut track, end, short / chord);
            chord = short;
        }
        (end, gone) = (end + 1, gone + chord);
    }
    (track, end)
}

/// A stretch of a car's track as arcs that can be bent by three numbers: a constant and a linear change of the
/// curvature, in units of the car's tightest, and an elongation.
struct Arcs {
    steps: Vec<Step>,
    end: Vector3<f64>,
}

struct Step {
    /// The chord in metres, which is negative in reverse, and the turn in radians.
    chord: f64,
    turn: f64,
    /// The turn that can be added within the steering limit.
    spare_turn: f64,
    /// From 1 at the beginning of the stretch to -1 at its end.
    slope: f64,
}

impl Arcs {
    fn new(car: &Car, waypoints: &[Vec<f64>]) -> Self {
        let chords = Vec::from_iter(waypoints.windows(2).map(|step| along_and_across(&step[0], &step[1]).0));
        let length = chords.iter().map(|chord| chord.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
        let mut gone = 0.0;
        let steps = waypoints.windows(2).zip(chords).map(|(ends, chord)| {
            let turn = ends[1][2] - ends[0][2];
            let tightest = chord.abs() / car.turning_radius;
            let slope = 1.0 - (2.0 * gone + chord.abs()) / length;
            gone += chord.abs();
            Step {
                chord,
                turn,
                spare_turn: if car.spins() { tightest } else { (tightest - turn.abs()).max(0.0) },
                slope,
            }
        });
        Self { steps: steps.collect(), end: Vector3::from_column_slice(&waypoints[waypoints.len() - 1]) }
    }

    /// The waypoints from `start` on, with this `bend`.
    fn poses(&self, start: &[f64], bend: &Vector3<f64>) -> Vec<Vec<f64>> {
        let mut poses = vec![start.to_vec()];
        for (from, step) in self.steps.iter().enumerate() {
            // A turn on the spot keeps its angle.
            let scale = if step.chord.abs() > ON_TRACK { 1.0 + bend.z } else { 1.0 };
            let turn = scale * (step.turn + step.spare_turn * (bend.x + bend.y * step.slope));
            let [x, y, heading] = [0, 1, 2].map(|dof| poses[from][dof]);
            let (sin, cos) = (heading + turn / 2.0).sin_cos();
            poses.push(vec![x + scale * step.chord * cos, y + scale * step.chord * sin, heading + turn]);
        }
        poses
    }

    /// The waypoints from `start` to the stretch's own end, if a moderate bend leads there.
    fn bent_from(&self, start: &[f64]) -> Option<Vec<Vec<f64>>> {
        let miss =
            |bend: &Vector3<f64>| Vector3::from_column_slice(&self.poses(start, bend)[self.steps.len()]) - self.end;
        let mut bend = Vector3::zeros();
        for _ in 0..MAX_ITERATIONS {
            let error = miss(&bend);
            if error.norm() < CLOSED {
                let is_moderate = bend.x.abs() + bend.y.abs() < 1.0 && bend.z.abs() < MAX_ELONGATION;
                return is_moderate.then(|| self.poses(start, &bend));
            }
            let column = |part: usize| (miss(&(bend + Vector3::ith(part, INCREMENT))) - error) / INCREMENT;
            bend -= Matrix3::from_columns(&[0, 1, 2].map(column)).try_inverse()? * error;
        }
        None
    }
}
