//! A system at one instant, and how its bodies' velocities depend on the joints'.

use super::drive::{Drive, PlanarPose, Twist};
use super::interactions::Interaction;
use super::qp::Row;
use crate::geometry::{Separation, Transform, Vec3};
use crate::model::{Mover, System};
use crate::verify::{Collider, Contact, Verifier};
use crate::{Error, Result};

/// A coefficient of no more than this is rounding error, and is dropped from its row.
const MIN_COEFFICIENT: f64 = 1e-12;
/// A differential drive's arc is proven in pieces that turn by about this many radians, and in at most `MAX_ARC_PIECES`.
const TURN_PER_PIECE: f64 = 1.0;
const MAX_ARC_PIECES: f64 = 1024.0;

#[derive(Clone, Copy)]
pub(crate) enum Velocity {
    Linear,
    Angular,
}

/// A relative velocity, as a linear function of the robots' joint velocities.
pub(crate) struct RelativeVelocity {
    /// The coefficients of the joint velocities.
    pub row: Row,
    /// The constant term, which moving obstacles contribute.
    pub given: f64,
}

pub(crate) struct State<'a> {
    pub system: &'a System<'a>,
    /// The whole configuration: the robots', then the moving obstacles'.
    pub q: Vec<f64>,
    /// How many values of `q` belong to the robots.
    pub dofs: usize,
    /// The mean velocities of the moving obstacles over the time step.
    pub given: Vec<f64>,
    pub poses: Vec<Transform>,
    /// The robot of each degree of freedom.
    pub owners: Vec<usize>,
    pub period: f64,
    /// The time on the moving obstacles' clock.
    time: f64,
    /// The acceleration limit of each of the robots' values. Empty where velocities may jump, as they do for a planner.
    pub accelerations: &'a [f64],
    /// The robots' velocities before the step, a differential drive's along its present heading. Empty for a planner.
    pub last_velocities: &'a [f64],
}

impl<'a> State<'a> {
    pub fn new(system: &'a System<'a>, state: &[f64], time: f64, period: f64) -> Self {
        let mut q = state.to_vec();
        let mut later = Vec::new();
        for mover in movers_of(system) {
            mover.track.append_at(&mover.robot, time, &mut q);
            mover.track.append_at(&mover.robot, time + period, &mut later);
        }
        let given = later.iter().zip(&q[state.len()..]).map(|(later, now)| (later - now) / period).collect();
        let owners = system.owners().collect();
        Self {
            system,
            dofs: state.len(),
            given,
            poses: system.tree.poses(&q),
            q,
            owners,
            period,
            time,
            accelerations: &[],
            last_velocities: &[],
        }
    }

    /// The robots' configuration after `seconds` at their `velocities`. A differential drive keeps its speed and its turn
    /// rate, and so follows an arc.
    pub fn robots_after(&self, velocities: &[f64], seconds: f64) -> Vec<f64> {
        let mut q = Vec::from_iter(self.q.iter().zip(velocities).map(|(value, velocity)| value + velocity * seconds));
        for (robot, _) in self.drives() {
            let span = self.system.spans[robot].clone();
            let end = self.twist(robot, velocities).driven(&self.q[span.clone()], seconds);
            q[span].copy_from_slice(&end);
        }
        q
    }

    /// The differential drives, each with its index among the robots.
    pub(super) fn drives(&self) -> impl Iterator<Item = (usize, Drive)> + use<'a> {
        self.system.active().iter().enumerate().filter_map(|(index, robot)| Some((index, Drive::of(robot)?)))
    }

    /// The twist of the differential drive numbered `robot`, when the robots have these `velocities`.
    pub(super) fn twist(&self, robot: usize, velocities: &[f64]) -> Twist {
        let span = self.system.spans[robot].clone();
        Twist::of(&self.q[span.clone()], &velocities[span])
    }

    /// Gives the differential drive numbered `robot` a `twist`, among the robots' `velocities`.
    pub(super) fn set_twist(&self, robot: usize, twist: Twist, velocities: &mut [f64]) {
        let span = self.system.spans[robot].clone();
        velocities[span.clone()].copy_from_slice(&twist.velocities(&self.q[span]));
    }

    /// The pose of a differential drive, and its twist before the step.
    pub(super) fn drive_state(&self, robot: usize) -> (PlanarPose, Twist) {
        let first = self.system.spans[robot].start;
        (std::array::from_fn(|k| self.q[first + k]), self.twist(robot, self.last_velocities))
    }

    /// The moving obstacle that is the system's robot of this index, unless that is a real robot.
    fn mover(&self, robot: usize) -> Option<&'a Mover> {
        Some(&movers_of(self.system)[robot.checked_sub(self.system.active().len())?])
    }

    /// Whether a robot is moving, or a moving obstacle has yet to reach the end of its motion.
    pub(super) fn is_under_way(&self, robot: usize) -> bool {
        match self.mover(robot) {
            Some(mover) => self.time < mover.track.arrival(),
            None => self.last_velocities[self.system.spans[robot].clone()].iter().any(|&velocity| velocity != 0.0),
        }
    }

    /// Appends the configuration of a moving obstacle after `seconds`, or of a robot that keeps its last velocities.
    pub(super) fn append_predicted(&self, robot: usize, seconds: f64, q: &mut Vec<f64>) {
        match self.mover(robot) {
            Some(mover) => mover.track.append_at(&mover.robot, self.time + seconds, q),
            None => {
                q.extend(self.system.spans[robot].clone().map(|dof| self.q[dof] + seconds * self.last_velocities[dof]))
            }
        }
    }

    /// The robots' configuration after the time step.
    pub fn after(&self, velocities: &[f64]) -> Vec<f64> {
        self.robots_after(velocities, self.period)
    }

    /// The first contact at which a motion comes closer than `keep` to anything. `robots_at` gives the robots'
    /// configuration a number of seconds from now, and is linear between the `times`, or for a differential drive on
    /// one arc. The moving obstacles halt after `movers_until` seconds, which is infinite or one of the `times`. The
    /// contact's `at` is in time steps.
    pub fn first_contact(
        &self,
        verifier: &Verifier,
        mut times: Vec<f64>,
        robots_at: impl Fn(f64) -> Vec<f64>,
        movers_until: f64,
        keep: f64,
    ) -> Result<Option<Contact>> {
        let movers = movers_of(self.system);
        let end = times[times.len() - 1];
        for mover in movers {
            let later = &mover.track.times[mover.track.times.partition_point(|&time| time <= self.time)..];
            times.extend(later.iter().map(|time| time - self.time).take_while(|&time| time < end));
        }
        for (robot, _) in self.drives() {
            let heading = self.system.spans[robot].end - 1;
            let turn = (robots_at(end)[heading] - self.q[heading]).abs();
            let pieces = (turn / TURN_PER_PIECE).ceil();
            if pieces > MAX_ARC_PIECES {
                let name = &self.system.robots[robot].name;
                return Err(Error::input(format!(
                    "`{name}` would turn by {turn:.0} rad within one time step and its braking"
                )));
            }
            times.extend((1..pieces as u32).map(|piece| end * f64::from(piece) / pieces));
        }
        times.sort_unstable_by(f64::total_cmp);
        let (mut then, mut here) = (0.0, self.q.clone());
        for time in times {
            let mut next = robots_at(time);
            movers
                .iter()
                .for_each(|mover| mover.track.append_at(&mover.robot, self.time + time.min(movers_until), &mut next));
            if let Some(contact) = verifier.keeping(&here, &next, keep)? {
                return Ok(Some(Contact { at: (then + contact.at * (time - then)) / self.period, ..contact }));
            }
            (then, here) = (time, next);
        }
        Ok(None)
    }

    /// The highest ratio of speed to speed limit during the time step, over the points of these `robots` that have a
    /// limit.
    pub fn point_speed_share(&self, robots: impl Iterator<Item = usize>, velocities: &[f64]) -> f64 {
        let mut limited = Vec::from_iter(robots.filter(|&robot| self.system.robots[robot].point_speed.is_some()));
        limited.dedup();
        let share = |robot: usize| {
            let span = self.system.spans[robot].clone();
            self.system.robots[robot].point_time(&self.q[span.clone()], &self.after(velocities)[span]) / self.period
        };
        limited.into_iter().map(share).fold(0.0, f64::max)
    }

    /// The least time in which the acceleration limits allow these changes of velocity, each given with its joint.
    pub fn braking_time(&self, changes: impl Iterator<Item = (usize, f64)>) -> f64 {
        let time = |(dof, change): (usize, f64)| self.accelerations.get(dof).map_or(0.0, |limit| change.abs() / limit);
        changes.map(time).fold(0.0, f64::max)
    }

    pub fn body_pose(&self, body: usize) -> Transform {
        self.system.bodies[body].frame.pose(&self.poses)
    }

    fn joint(&self, collider: Collider) -> Option<usize> {
        if let Collider::Body(body) = collider { self.system.bodies[body].frame.joint } else { None }
    }

    pub fn owner(&self, collider: Collider) -> Option<usize> {
        if let Collider::Body(body) = collider { Some(self.system.bodies[body].robot) } else { None }
    }

    /// Whether a pair counts towards a robot's clearance, which leaves out the bounds and its own links.
    pub fn is_external(&self, pair: &Interaction) -> bool {
        pair.other != Collider::Bounds && self.owner(pair.other) != self.owner(Collider::Body(pair.body))
    }

    /// The velocity of a collider's point if the robots move at `velocities`.
    pub fn velocity(&self, collider: Collider, point: &Vec3, velocities: &[f64]) -> Vec3 {
        let mut sum = Vec3::zeros();
        self.system.tree.rates(&self.q, &self.poses, self.joint(collider), point, |dof, [linear, _]| {
            sum += linear * velocities.get(dof).copied().unwrap_or_else(|| self.given[dof - self.dofs]);
        });
        sum
    }

    /// The velocity of the second point relative to the first along `direction`, where each point is carried by a
    /// joint.
    pub fn relative(
        &self,
        a: (Option<usize>, Vec3),
        b: (Option<usize>, Vec3),
        direction: &Vec3,
        kind: Velocity,
    ) -> RelativeVelocity {
        let mut row = Row::default();
        let mut given = 0.0;
        for ((joint, point), sign) in [(a, -1.0), (b, 1.0)] {
            self.system.tree.rates(&self.q, &self.poses, joint, &point, |dof, [linear, angular]| {
                let rate = match kind {
                    Velocity::Linear => linear,
                    Velocity::Angular => angular,
                };
                let factor = sign * rate.dot(direction);
                match row.terms.iter_mut().find(|(term_dof, _)| *term_dof == dof) {
                    _ if dof >= self.dofs => given += factor * self.given[dof - self.dofs],
                    Some((_, coefficient)) => *coefficient += factor,
                    None => row.terms.push((dof, factor)),
                }
            });
        }
        row.terms.retain(|(_, coefficient)| coefficient.abs() > MIN_COEFFICIENT);
        RelativeVelocity { row, given }
    }

    /// The constraint that two colliders separate along their normal at the speed `least` or faster: formula 6 of the
    /// report.
    pub fn separation_row(&self, body: usize, other: Collider, found: &Separation, least: f64) -> Row {
        let RelativeVelocity { row, given } = self.relative(
            (self.joint(Collider::Body(body)), found.point),
            (self.joint(other), found.point),
            &found.normal,
            Velocity::Linear,
        );
        Row { least: least - given, ..row }
    }
}

/// The moving obstacles that are part of a system.
fn movers_of<'a>(system: &System<'a>) -> &'a [Mover] {
    &system.world.movers[..system.robots.len() - system.active().len()]
}
