//! The speed along a car's or a differential drive's arcs, with a stop at each cusp and each turn on the spot.

use super::speed_profile::{ensure_few_enough, make_reachable, trapezoid};
use super::spline::State;
use crate::base::budget::Deadline;
use crate::model::{Car, RobotModel, System};
use crate::verify::steering::gear;
use crate::verify::{Timeline, Verifier, prove};
use crate::{Error, Result};

/// A step that is shorter than this many metres is a turn on the spot.
const SPIN: f64 = 1e-7;

/// One step of the path. Its lengths are in metres, or for a turn on the spot in radians.
struct Arc<'a> {
    ends: &'a [Vec<f64>],
    length: f64,
    /// The metres forwards and the radians to the left for each unit of its length.
    rates: [f64; 2],
    top_speed: f64,
    acceleration: f64,
}

/// A time, the state of x, y and the angle, the speed forwards, and a car's steering angle.
pub(super) type Sample = (f64, State, f64, Option<f64>);

/// The limits on acceleration for a robot that has none of its own: along its path, and across it.
pub(super) struct Limits {
    pub along: Option<f64>,
    pub across: Option<f64>,
}

fn arc<'a>(robot: &RobotModel, ends: &'a [Vec<f64>], limits: &Limits) -> Arc<'a> {
    let [drive, turning] = [&robot.dofs[0], &robot.dofs[2]];
    let [along, about] =
        [drive, turning].map(|dof| dof.max_acceleration.or(limits.along).unwrap_or(2.0 * dof.max_speed));
    let chord = robot.length(&ends[0], &ends[1]);
    let turn = ends[1][2] - ends[0][2];
    if chord < SPIN {
        return Arc {
            ends,
            length: turn.abs(),
            rates: [0.0, turn.signum()],
            top_speed: turning.max_speed,
            acceleration: about,
        };
    }
    let length = if turn == 0.0 { chord } else { chord * turn / 2.0 / (turn / 2.0).sin() };
    let curvature = turn.abs() / length;
    let top_speed =
        drive.max_speed.min(turning.max_speed / curvature).min((limits.across.unwrap_or(along) / curvature).sqrt());
    Arc { ends, length, rates: [gear(&ends[0], &ends[1]).into(), turn / length], top_speed, acceleration: along }
}

/// The proven motion of the one robot of `system`, whose `waypoints` are each one arc apart.
pub(super) fn samples(
    system: &System,
    car: Car,
    waypoints: &[Vec<f64>],
    limits: &Limits,
    period: f64,
) -> Result<Vec<Sample>> {
    let robot = system.robots[0];
    let arcs =
        Vec::from_iter(waypoints.windows(2).map(|ends| arc(robot, ends, limits)).filter(|arc| arc.length > 1e-9));
    let carries_on = |two: &[Arc]| {
        two[0].rates[0] == two[1].rates[0] && (two[0].rates[0] != 0.0 || two[0].rates[1] == two[1].rates[1])
    };
    let inner = arcs.windows(2).map(|two| if carries_on(two) { two[0].top_speed.min(two[1].top_speed) } else { 0.0 });
    let (sin, cos) = waypoints[0][2].sin_cos();
    let forwards = robot.start_rates[0].get(..2).map_or(0.0, |velocity| velocity[0] * cos + velocity[1] * sin);
    let mut speeds = Vec::from_iter([forwards.abs()].into_iter().chain(inner).chain([0.0]));
    make_reachable(&mut speeds, arcs.len(), |arc| (arcs[arc].acceleration, arcs[arc].length));
    let can_set_out =
        |first: &Arc| forwards * first.rates[0] > 0.0 && speeds[0] == forwards.abs() && speeds[0] <= first.top_speed;
    if forwards != 0.0 && !arcs.first().is_some_and(can_set_out) {
        return Err(Error::Unsupported("the robot starts too fast to follow this path, or in the other gear".into()));
    }

    let mut samples = Vec::<Sample>::new();
    let mut now = 0.0;
    for (arc, ends) in arcs.iter().zip(speeds.windows(2)) {
        let &Arc { length, rates: [way, turn], acceleration, .. } = arc;
        let phases = trapezoid([ends[0], ends[1]], arc.top_speed, acceleration, length);
        let mut gone = 0.0;
        for (entry, rate, time) in phases.into_iter().filter(|(.., time)| *time > 0.0) {
            let parts = (time / period).ceil();
            ensure_few_enough(samples.len() as f64 + parts)?;
            // Controllers count nanoseconds, and refuse two points at one time.
            for t in (0..parts as u32).map(|part| time * f64::from(part) / parts).filter(|_| time > 1e-7 || now == 0.0)
            {
                let speed = entry + rate * t;
                let mut q = Vec::new();
                robot.interpolate(
                    &arc.ends[0],
                    &arc.ends[1],
                    (gone + t * entry.midpoint(speed)) / length,
                    true,
                    &mut q,
                );
                let (sin, cos) = q[2].sin_cos();
                let inwards = way * speed * turn * speed;
                let accelerations =
                    vec![way * rate * cos - inwards * sin, way * rate * sin + inwards * cos, turn * rate];
                let steering = car.wheelbase.map(|wheelbase| (wheelbase * turn * way).atan());
                samples.push((
                    now + t,
                    [q, vec![way * speed * cos, way * speed * sin, turn * speed], accelerations],
                    way * speed,
                    steering,
                ));
            }
            gone += time * (entry + rate * time / 2.0);
            now += time;
        }
    }
    let steering = car.wheelbase.map(|_| samples.last().and_then(|last| last.3).unwrap_or(0.0));
    samples.push((now, [waypoints[waypoints.len() - 1].clone(), vec![0.0; 3], vec![0.0; 3]], 0.0, steering));

    let (times, route): (Vec<f64>, Vec<_>) = samples.iter().map(|(time, [q, ..], ..)| (*time, q.clone())).unzip();
    let timeline = Timeline::timed(system, &route, &times);
    let verifier = Verifier::new(system, Deadline::NEVER);
    match prove(&verifier, &timeline)? {
        Ok(_) => Ok(samples),
        Err(violation) => Err(Error::Unsupported(format!(
            "the timed motion does not pass the verifier: {}",
            violation.explain(&verifier, &timeline)?
        ))),
    }
}
