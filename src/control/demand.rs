//! Turns tasks and goals into the objective of the quadratic program (QP), and kept tasks into equality constraints.

use super::drive::Course;
use super::interactions::Interaction;
use super::qp::Row;
use super::state::Velocity;
use super::{Settings, State};
use crate::geometry::{Vec3, wrap_angle};
use crate::model::{Attachment, DofKind, Goal, Measure, Target, TaskGoal};

/// The weight on the velocity of a joint that no task uses. It keeps the quadratic program strictly convex.
const IDLE_WEIGHT: f64 = 1e-3;
/// A task asks for this fraction of the rate that the joints can give.
const TASK_SPEED_FRACTION: f64 = 0.5;
/// Prevents a division by zero for a task that no joint can change.
const MIN_TASK_SPEED: f64 = 1e-9;
/// An equality is written as two inequalities, each relaxed by this much, so that rounding cannot make them contradict.
const EQUALITY_SLACK: f64 = 1e-8;
/// An axis nearer to z than this uses x instead to find a perpendicular.
const MIN_SINE_FROM_Z: f64 = 1e-3;
/// Two axes whose angle has a smaller sine than this count as parallel.
const PARALLEL_SINE: f64 = 1e-12;
/// In one step, a pair may use up this fraction of its clearance beyond the required one.
const MAX_SURPLUS_FRACTION: f64 = 0.5;

/// What is asked of the velocities in one step.
#[derive(Default)]
pub(crate) struct Demand {
    /// For each degree of freedom, its desired velocity, and the weight of that in the objective.
    pub velocities: Vec<f64>,
    pub weights: Vec<f64>,
    /// Soft equalities: rows that should equal their `least`, each with its weight in the objective.
    pub soft_rows: Vec<(Row, f64)>,
    /// Hard constraints.
    pub hard_rows: Vec<Row>,
    /// For each robot, how many seconds it is expected to keep its desired velocities.
    pub horizons: Vec<f64>,
    /// How long the tasks and goals would still take at full speed, in seconds.
    pub remaining: f64,
    /// The clearance that must be kept, if a task says so.
    pub standoff: f64,
    /// What is asked of differential drives, each with its index among the robots. Their `velocities` follow from it.
    pub courses: Vec<(usize, Course)>,
}

/// Lengthens the `time` in which a velocity would cover a distance, so that the resulting slower velocity can be held
/// for one step and still be braked within that distance. `braking_time` is the time to brake from the original
/// velocity.
fn with_braking(now: &State, time: f64, braking_time: f64) -> f64 {
    time.max(now.period.midpoint((now.period * now.period + 2.0 * braking_time * time).sqrt()))
}

impl Demand {
    pub fn idle(now: &State) -> Self {
        let horizons = vec![f64::INFINITY; now.system.robots.len()];
        Self { velocities: vec![0.0; now.dofs], weights: vec![IDLE_WEIGHT; now.dofs], horizons, ..Self::default() }
    }

    pub fn velocities(now: &State, desired: &[f64]) -> Self {
        let courses = now.drives().map(|(robot, _)| (robot, Course::Hold(now.twist(robot, desired)))).collect();
        Self { velocities: desired.to_vec(), weights: vec![1.0; now.dofs], courses, ..Self::idle(now) }
    }

    /// Adds the constraints that no differential drive slides sideways, nor reverses unless it may.
    pub(super) fn keep_drives_rolling(&mut self, now: &State) {
        for (robot, drive) in now.drives() {
            let x = now.system.spans[robot].start;
            let (sin, cos) = now.q[x + 2].sin_cos();
            let row = |[along_x, along_y]: [f64; 2]| Row {
                terms: smallvec::smallvec![(x, along_x), (x + 1, along_y)],
                least: -EQUALITY_SLACK,
                warm: true,
            };
            self.hard_rows.extend([[-sin, cos], [sin, -cos]].map(row));
            self.hard_rows.extend((!drive.may_reverse).then(|| row([cos, sin])));
        }
    }

    /// Asks a robot to move straight towards a configuration at full speed: formula 12 of the report.
    pub fn reach(&mut self, now: &State, robot: usize, wanted: &[Option<f64>], weight: f64) {
        let span = now.system.spans[robot].clone();
        let own = now.system.robots[robot];
        let from = &now.q[span.clone()];
        let end = |((dof, from), wanted): ((&crate::model::Dof, &f64), &Option<f64>)| {
            wanted.map_or(*from, |to| if dof.kind == DofKind::Wrapping { from + wrap_angle(to - from) } else { to })
        };
        let to: smallvec::SmallVec<[f64; 8]> = own.dofs.iter().zip(from).zip(wanted).map(end).collect();
        let time = crate::verify::duration(own, from, &to);
        let step_time = time.max(now.period);
        let velocities = span.clone().zip(to.iter().zip(from)).map(|(dof, (to, from))| (dof, (to - from) / step_time));
        let step_time = with_braking(now, step_time, now.braking_time(velocities));
        for (own, dof) in span.enumerate().filter(|(own, _)| wanted[*own].is_some()) {
            (self.velocities[dof], self.weights[dof]) = ((to[own] - from[own]) / step_time, weight);
        }
        if let (Some(_), &[x, y, heading]) = (own.as_car(), wanted) {
            self.courses.push((robot, Course::Reach([x, y, heading])));
            self.weights[now.system.spans[robot].clone()].fill(weight);
        }
        self.horizons[robot] = time;
        self.remaining += time;
    }

    /// Asks that an error shrink along a straight line, or vanish in this step if `is_hard` is set. Each of `rows`
    /// gives the rate of one component of the error, and that component.
    fn reduce_error(&mut self, now: &State, rows: Vec<(Row, f64)>, weight: f64, is_hard: bool) {
        let size = rows.iter().map(|(_, error)| error * error).sum::<f64>().sqrt();
        let rate = |row: &Row| {
            row.terms.iter().map(|&(dof, factor)| (factor * now.system.dofs[dof].max_speed).powi(2)).sum::<f64>()
        };
        // Ask for half the rate that the joints can give, so that their speed limits seldom deflect the motion.
        let speed = (TASK_SPEED_FRACTION
            * (rows.iter().map(|(row, _)| rate(row)).sum::<f64>() / rows.len() as f64).sqrt())
        .max(MIN_TASK_SPEED);
        let mut time = now.period;
        if !is_hard {
            time = (size / speed).max(2.0 * now.period);
            let share = size / speed / time;
            let joints = rows.iter().flat_map(|(row, _)| &row.terms);
            let velocities = joints.map(|&(dof, _)| (dof, share * now.system.dofs[dof].max_speed));
            time = with_braking(now, time, now.braking_time(velocities));
        }
        self.remaining += if is_hard { 0.0 } else { size / speed };
        for (row, error) in rows.into_iter().filter(|(row, _)| !row.terms.is_empty()) {
            if is_hard {
                let opposite = row.terms.iter().map(|&(dof, factor)| (dof, -factor)).collect();
                self.hard_rows.push(Row { terms: opposite, least: error / time - EQUALITY_SLACK, warm: true });
                self.hard_rows.push(Row { least: -error / time - EQUALITY_SLACK, warm: true, ..row });
            } else {
                self.soft_rows.push((Row { least: -error / time, ..row }, weight / (speed * speed)));
            }
        }
    }

    fn align_points(&mut self, now: &State, anchors: &[Attachment; 2], weight: f64, is_hard: bool) {
        let [a @ (_, a_point), b @ (_, b_point)] =
            anchors.map(|anchor| (anchor.frame(now.system).joint, anchor.point(now.system, &now.poses)));
        let row =
            |axis: usize| (now.relative(a, b, &Vec3::ith(axis, 1.0), Velocity::Linear).row, (b_point - a_point)[axis]);
        self.reduce_error(now, (0..3).map(row).collect(), weight, is_hard);
    }

    fn align_axes(&mut self, now: &State, anchors: &[Attachment; 2], weight: f64, is_hard: bool) {
        let joints = anchors.map(|anchor| (anchor.frame(now.system).joint, Vec3::zeros()));
        let [u, v] = anchors.map(|anchor| anchor.direction(now.system, &now.poses));
        let first =
            (Vec3::z() - u * u.z).try_normalize(MIN_SINE_FROM_Z).unwrap_or_else(|| (Vec3::x() - u * u.x).normalize());
        let turn = u.cross(&v).try_normalize(PARALLEL_SINE).unwrap_or(first) * u.cross(&v).norm().atan2(u.dot(&v));
        let row = |about: Vec3| (now.relative(joints[0], joints[1], &about, Velocity::Angular).row, turn.dot(&about));
        self.reduce_error(now, [first, u.cross(&first)].map(row).into(), weight, is_hard);
    }

    pub fn pursue(&mut self, now: &State, task: &TaskGoal, is_hard: bool, close: &[Interaction], settings: &Settings) {
        match &task.measure {
            Measure::Configuration(robot, wanted) if is_hard => {
                let mut own = Self::idle(now);
                own.reach(now, *robot, wanted, 1.0);
                let held = now.system.spans[*robot].clone().zip(wanted).filter(|(_, wanted)| wanted.is_some());
                let row = |(dof, _)| {
                    (
                        Row { terms: smallvec::smallvec![(dof, 1.0)], ..Row::default() },
                        -own.velocities[dof] * now.period,
                    )
                };
                self.reduce_error(now, held.map(row).collect(), 1.0, true);
            }
            Measure::Configuration(robot, wanted) => self.reach(now, *robot, wanted, task.weight),
            Measure::Points(anchors) => self.align_points(now, anchors, task.weight, is_hard),
            Measure::Axes(anchors) => self.align_axes(now, anchors, task.weight, is_hard),
            Measure::Clearance(wanted) => {
                self.standoff = self.standoff.max(f64::from(is_hard) * wanted);
                for pair in close.iter().filter(|pair| now.is_external(pair)) {
                    let row = now.separation_row(pair.body, pair.other, &pair.found, 0.0);
                    let short = wanted - pair.found.gap - pair.margin;
                    if is_hard {
                        self.hard_rows.push(Row {
                            least: row.least
                                + short * if short > 0.0 { 1.0 } else { MAX_SURPLUS_FRACTION } / now.period,
                            ..row
                        });
                    } else if short > 0.0 {
                        let speed = (short / now.period).min(settings.approach_speed);
                        self.soft_rows.push((
                            Row { least: row.least + speed, ..row },
                            task.weight / settings.approach_speed.powi(2),
                        ));
                        self.remaining += f64::from(pair.is_nearest) * short / settings.approach_speed;
                    }
                }
            }
        }
    }

    /// Heads for every robot's goal: the nearest of its configurations, or its targets.
    pub fn head_for_goals(&mut self, now: &State) {
        for (index, robot) in now.system.active().iter().enumerate() {
            match &robot.goal {
                Goal::Configurations(choices) => {
                    let away =
                        |choice: &&Vec<Option<f64>>| robot.mismatch(&now.q[now.system.spans[index].clone()], choice).0;
                    if let Some(choice) = choices.iter().min_by(|a, b| away(a).total_cmp(&away(b))) {
                        self.reach(now, index, choice, 1.0);
                    }
                }
                Goal::Targets(targets) => targets.iter().for_each(|target| self.target(now, index, target)),
            }
        }
    }

    fn target(&mut self, now: &State, robot: usize, target: &Target) {
        let own = Attachment { link: Some([robot, target.link]), vector: target.point };
        self.align_points(now, &[Attachment { link: None, vector: target.at }, own], 1.0, false);
        let (Some(orientation), frame) = (&target.orientation, own.frame(now.system)) else { return };
        let error = orientation.error(&frame.pose(&now.poses));
        let row = |axis: usize| {
            let about = Vec3::from_fn(|k, _| orientation.error_rate(&error, &Vec3::ith(k, 1.0))[axis]);
            (
                now.relative((None, Vec3::zeros()), (frame.joint, Vec3::zeros()), &about, Velocity::Angular).row,
                error[axis],
            )
        };
        let rows: Vec<(Row, f64)> =
            (0..3).filter(|&axis| orientation.tolerance[axis] < std::f64::consts::PI).map(row).collect();
        if !rows.is_empty() {
            self.reduce_error(now, rows, 1.0, false);
        }
    }
}
