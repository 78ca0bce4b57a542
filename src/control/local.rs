//! One step of the local planner: from close pairs to constraints, and from those to velocities that are proven safe.

use rustc_hash::FxHashSet;

use super::interactions::{Distances, Interaction, Ranges, interactions};
use super::qp::Row;
use super::{Demand, Settings, State, planes, program, rollouts};
use crate::Result;
use crate::compute::Kernels;
use crate::model::{DofKind, Measure, TaskGoal};
use crate::verify::{Collider, Verifier};

/// How many contacts that the verifier finds may be added as constraints (cutting planes) in one step.
const MAX_CUTS: usize = 6;
/// A robot is held up if it gets less than this share of the motion that it wants.
const HELD_UP_FRACTION: f64 = 0.15;

/// A damper aims to stop short of the security distance ε by this fraction of its band. The band is σ − ε, where σ is
/// the influence distance.
const CUSHION_FRACTION: f64 = 0.02;
/// The most of the remaining gap that a pair may use up in one step.
const MAX_GAP_SHARE: f64 = 0.5;
/// A cutting plane asks a pair to separate by twice the depth of its contact plus `CUT_EXTRA_SHARE` of the band. The
/// constant below it caps the separation speed, as a fraction of the approach speed.
const CUT_EXTRA_SHARE: f64 = 0.005;
const CUT_SPEED_SHARE: f64 = 0.05;
/// A robot that has been held up for long has its priority multiplied by about this.
const MAX_PRIORITY_BOOST: f64 = 100.0;
/// The fractional parts of multiples of the golden ratio are spread evenly, so no two robots get the same boost.
const GOLDEN_FRACTION: f64 = 0.618;
/// Measured gaps are reduced by this many metres before the verifier is asked to keep them.
const GAP_ROUNDING: f64 = 1e-7;
/// A pair counts as inside the security distance only if it is this many metres inside.
const SECURITY_TOLERANCE: f64 = 1e-6;
/// Once the cutting planes are used up, velocities are scaled to cover this fraction of the way to the contact.
const SLOWDOWN_FRACTION: f64 = 0.5;
/// Frustration falls at this fraction of the rate at which it rises.
const RECOVERY_RATE: f64 = 0.5;

/// The factor on the priority of robot number `index`, whose `frustration` is from 0 to 1.
/// Robots that are held up together must not all insist equally, so each has its own exponent, from 0.5 to 1.5.
fn priority_boost(index: usize, frustration: f64) -> f64 {
    MAX_PRIORITY_BOOST.powf(frustration * (0.5 + (index as f64 * GOLDEN_FRACTION).fract()))
}

/// What a row of the quadratic program stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RowSource {
    Damper { body: usize, other: Collider, gap: f64 },
    Plane { body: usize, other: Collider, gap: f64 },
    Position(usize),
    Speed(usize),
}

pub(crate) struct Step {
    pub velocities: Vec<f64>,
    /// The constraints that are active at these velocities.
    pub active: Vec<RowSource>,
    /// Whether the constraints could not all be met, so that robots were stopped.
    pub infeasible: bool,
    /// How long the demand would still take at full speed, in seconds.
    pub remaining: f64,
    /// The distance beyond the margin that the step was proven to keep, in metres.
    pub keep: f64,
    /// Whether all robots are differential drives on courses that stay clear of what moves.
    pub has_way_out: bool,
}

/// What the local planner remembers between steps.
pub(crate) struct LocalPlanner {
    pub settings: Settings,
    distances: Distances,
    /// The pairs whose constraints were active in the last step. They warm-start the solver.
    warm: FxHashSet<(usize, Collider)>,
    /// For each robot, a measure from 0 to 1 of how long it has been held up. A higher value raises the robot's
    /// priority.
    frustration: Vec<f64>,
}

impl LocalPlanner {
    pub fn new(settings: Settings) -> Self {
        Self { settings, distances: Distances::default(), warm: FxHashSet::default(), frustration: Vec::new() }
    }

    /// Drops what is remembered about pairs of bodies, after bodies have been added or removed.
    pub fn forget_pairs(&mut self) {
        self.distances = Distances::default();
        self.warm.clear();
    }

    /// Safe velocities for one step. `demand` builds the objective from the close pairs. Clearance `tasks` extend the
    /// range within which pairs count as close.
    pub fn step(
        &mut self,
        verifier: &Verifier,
        kernels: &dyn Kernels,
        now: &State,
        tasks: &[TaskGoal],
        demand: impl FnOnce(&[Interaction]) -> Demand,
    ) -> Result<Step> {
        let system = now.system;
        let settings = self.settings;
        let travel = 2.0 * settings.top_speed * now.period;
        let sought =
            tasks.iter().map(|task| if let Measure::Clearance(wanted) = task.measure { wanted + travel } else { 0.0 });
        // The range must be large enough that no unlisted pair can reach the security distance in one step.
        let range = sought.fold(settings.influence.max(settings.security + travel), f64::max);
        let far = if settings.anticipation > 0.0 { settings.envelope } else { 0.0 };
        let anticipated = |body: usize, other: Collider| planes::is_anticipated(system, body, other);
        let ranges = Ranges { near: range, anticipated: far, spread: travel };
        let close = interactions(verifier, kernels, &now.q, ranges, anticipated, &mut self.distances)?;
        let mut demand = demand(&close);
        demand.keep_drives_rolling(now);
        let mut ways_out = 0;
        for (robot, drive) in now.drives() {
            if let Some(&(_, course)) = demand.courses.iter().rfind(|(own, _)| *own == robot) {
                let choice = rollouts::choose(verifier, now, &settings, robot, drive, course)?;
                now.set_twist(robot, choice.twist, &mut demand.velocities);
                ways_out += usize::from(choice.has_way_out);
            }
        }

        let mut rows: Vec<Row> = Vec::new();
        let mut causes: Vec<RowSource> = Vec::new();
        for (dof, limits) in system.dofs[..now.dofs].iter().enumerate() {
            let (low, high) =
                if let DofKind::Limited { low, high } = limits.kind { (low, high) } else { (f64::MIN, f64::MAX) };
            for (sign, gap_left) in [(1.0, now.q[dof] - low), (-1.0, high - now.q[dof])] {
                let stop = gap_left.max(0.0) / now.period;
                rows.push(Row {
                    terms: smallvec::smallvec![(dof, sign)],
                    least: -stop.min(limits.max_speed),
                    warm: false,
                });
                causes.push(if stop < limits.max_speed { RowSource::Position(dof) } else { RowSource::Speed(dof) });
            }
        }
        let has_drive = |body: usize, other: Collider| {
            let mut robots = [Collider::Body(body), other].into_iter().filter_map(|collider| now.owner(collider));
            robots.any(|robot| system.robots[robot].as_car().is_some())
        };
        let security = settings.security;
        let band = settings.influence - settings.security;
        for Interaction { body, other, found, .. } in close.iter().filter(|pair| pair.found.gap < range) {
            // The velocity damper, formula 8. Here it stops a little short of ε, and never uses more than half of the
            // remaining gap in one step.
            // A differential drive may have no way to back off at once, and need only come no nearer.
            let gap_left = if found.gap < security && !has_drive(*body, *other) {
                found.gap - security
            } else {
                (found.gap - security - CUSHION_FRACTION * band).max(0.0)
            };
            let closing =
                if found.gap < settings.influence { settings.approach_speed * gap_left / band } else { f64::INFINITY };
            let least = -if gap_left < 0.0 { closing } else { closing.min(MAX_GAP_SHARE * gap_left / now.period) };
            rows.push(Row {
                warm: self.warm.contains(&(*body, *other)),
                ..now.separation_row(*body, *other, found, least)
            });
            causes.push(RowSource::Damper { body: *body, other: *other, gap: found.gap });
        }
        let mut first_optional_row = rows.len();
        self.frustration.resize(system.robots.len(), 0.0);
        let priority = |(index, (robot, frustration)): (usize, (&&crate::model::RobotModel, &f64))| {
            robot.rank() * priority_boost(index, *frustration)
        };
        let priorities: Vec<f64> = system.robots.iter().zip(&self.frustration).enumerate().map(priority).collect();
        let unhindered = match demand.soft_rows.is_empty() {
            true => demand.velocities.clone(),
            false => program::solve(now, &demand, &priorities, &rows[..2 * now.dofs], first_optional_row).velocities,
        };
        if settings.anticipation > 0.0 {
            for (index, plane) in planes::choose(now, &settings, &close, &unhindered, &demand, &self.frustration) {
                let Interaction { body, other, found, .. } = close[index];
                rows.push(Row {
                    warm: self.warm.contains(&(body, other)),
                    ..now.separation_row(body, other, &plane, 0.0)
                });
                causes.push(RowSource::Plane { body, other, gap: found.gap });
            }
        }

        // A pair that is already inside the security distance may get no closer.
        let keep = close
            .iter()
            .map(|pair| pair.found.gap - GAP_ROUNDING)
            .fold(security, |keep, gap| if gap < security - SECURITY_TOLERANCE { keep.min(gap) } else { keep });
        let mut solution = program::solve(now, &demand, &priorities, &rows, first_optional_row);
        for attempt in 0.. {
            let robots_at = |seconds: f64| now.robots_after(&solution.velocities, seconds);
            let Some(contact) = now.first_contact(verifier, vec![now.period], robots_at, f64::INFINITY, keep)? else {
                break;
            };
            if attempt < MAX_CUTS {
                let row = now.separation_row(contact.body, contact.other, &contact.found, 0.0);
                // A differential drive may be unable to separate, but can always stop.
                let separation_speed = if has_drive(contact.body, contact.other) {
                    0.0
                } else {
                    CUT_SPEED_SHARE * settings.approach_speed
                };
                let short =
                    (2.0 * (contact.required - contact.gap) + CUT_EXTRA_SHARE * band) / (contact.at * now.period);
                rows.insert(
                    first_optional_row,
                    Row {
                        least: (row.value(&solution.velocities) + short).min(row.least.max(0.0) + separation_speed),
                        warm: true,
                        ..row
                    },
                );
                causes.insert(
                    first_optional_row,
                    RowSource::Damper { body: contact.body, other: contact.other, gap: contact.gap },
                );
                first_optional_row += 1;
                solution = program::solve(now, &demand, &priorities, &rows, first_optional_row);
            } else if attempt < 2 * MAX_CUTS {
                solution.velocities.iter_mut().for_each(|velocity| *velocity *= SLOWDOWN_FRACTION * contact.at);
            } else {
                solution.velocities.fill(0.0);
                solution.infeasible = true;
                break;
            }
        }

        for (robot, drive) in now.drives() {
            // The program meets its constraints only to within rounding.
            now.set_twist(robot, drive.in_gear(now.twist(robot, &solution.velocities)), &mut solution.velocities);
        }

        let active: Vec<RowSource> = solution.active.iter().map(|&row| causes[row]).collect();
        self.warm.clear();
        self.warm.extend(active.iter().filter_map(|cause| match *cause {
            RowSource::Damper { body, other, .. } | RowSource::Plane { body, other, .. } => Some((body, other)),
            _ => None,
        }));
        if settings.anticipation > 0.0 {
            self.update_frustration(now, &unhindered, &solution.velocities, &active);
        }
        Ok(Step {
            velocities: solution.velocities,
            active,
            infeasible: solution.infeasible,
            remaining: demand.remaining,
            keep,
            has_way_out: ways_out == system.active().len(),
        })
    }

    /// Raises the frustration of the robots that are held up, and lowers that of the others.
    fn update_frustration(&mut self, now: &State, wanted: &[f64], got: &[f64], active: &[RowSource]) {
        let system = now.system;
        let is_held = |span: &std::ops::Range<usize>| {
            span.clone().map(|dof| wanted[dof] * (got[dof] - HELD_UP_FRACTION * wanted[dof])).sum::<f64>() < 0.0
        };
        let mut held: Vec<bool> = system.spans[..system.active().len()].iter().map(is_held).collect();
        let moving = Vec::from_iter(held.iter().map(|held| !held));
        let rank = |robot: usize| system.robots[robot].rank();
        for cause in active {
            let (RowSource::Damper { body, other, .. } | RowSource::Plane { body, other, .. }) = *cause else {
                continue;
            };
            let own = system.bodies[body].robot;
            let Some(other) = now.owner(other).filter(|&other| own.max(other) < held.len()) else { continue };
            // Giving way to a robot of higher priority that is making progress is not a deadlock.
            for (low, high) in [(own, other), (other, own)] {
                held[low] &= !(moving[high] && rank(high) > rank(low));
            }
        }
        for (frustration, held) in self.frustration.iter_mut().zip(held) {
            let change = if held { 1.0 } else { -RECOVERY_RATE };
            *frustration = (*frustration + change * now.period / self.settings.anticipation).clamp(0.0, 1.0);
        }
    }
}
