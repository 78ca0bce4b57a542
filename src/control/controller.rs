//! The local planner for a user's own control loop.

use super::braking;
use super::drive::Twist;
use super::run::{names, pursue};
use super::settings::check_period;
use super::{Demand, LocalPlanner, RowSource, Settings, State, Step};
use crate::base::budget::Deadline;
use crate::compute::{Cpu, Gpu, Kernels};
use crate::model::System;
use crate::verify::{TaskProgress, Verifier};
use crate::{Backend, ControllerOptions, Error, Hardware, Result, Scene, Task};

/// The largest magnitude of a state value or a desired velocity that is accepted.
const MAX_MAGNITUDE: f64 = 1e12;

/// What kind of constraint holds a robot back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConstraintKind {
    /// A velocity damper, which limits how fast two bodies approach each other.
    Damper,
    /// Two bodies slide along a plane between them.
    Plane,
    /// A joint is at a position limit.
    Position,
    /// A joint is at full speed.
    Speed,
}

/// A constraint that is active in a [`Command`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constraint {
    /// The kind of constraint.
    pub kind: ConstraintKind,
    /// The two bodies, or the one joint as `robot/joint`.
    pub names: Vec<String>,
    /// The distance between the bodies minus the world's margin, in metres.
    pub distance: Option<f64>,
}

/// What to do for one time step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Command {
    /// One velocity for each value of the state. If they are held for the time step, the robots keep the security
    /// distance throughout. They differ from the last command by no more than the acceleration limits allow.
    ///
    /// A differential drive's are along its present heading θ. It is to hold the speed vx cos θ + vy sin θ and the turn
    /// rate, and so to drive an arc.
    pub velocities: Vec<f64>,
    /// The constraints that made the velocities differ from the desired ones.
    pub active: Vec<Constraint>,
    /// No velocities met all the constraints, or the robots cannot stop in time. The robots concerned brake as hard as
    /// their limits allow.
    pub infeasible: bool,
    /// The tasks are done and the robots are at their goals. Only [`Controller::pursue`] sets it.
    pub arrived: bool,
}

/// Turns desired motions or tasks into safe joint velocities, one time step at a time.
///
/// A state lists every robot's configuration, in the scene's order. Moving obstacles follow a clock
/// that starts at 0 and advances by each time step.
pub struct Controller {
    scene: Scene,
    kernels: Box<dyn Kernels>,
    local: LocalPlanner,
    progress: TaskProgress,
    time: f64,
    /// The acceleration limit of each value of the state, infinite where there is none. Empty if no value has a limit.
    accelerations: Vec<f64>,
    /// The velocities of the last command, or the robots' start velocities before the first command.
    velocities: Vec<f64>,
    /// The state for which those velocities were given, in the model's coordinates.
    last_state: Vec<f64>,
}

impl std::fmt::Debug for Controller {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Controller").field("time", &self.time).finish_non_exhaustive()
    }
}

impl Controller {
    /// Makes a controller for a scene, with the scene's tasks. A step runs on the calling thread, and only
    /// a backend of `gpu` sends large batches of pairs to a device.
    ///
    /// # Errors
    /// If the options are out of range, the scene has no robot, a car with steering, a body that turns freely in space, a movable
    /// object, a constraint or a sequence of steps, or the device cannot be opened.
    pub fn new(scene: &Scene, options: &ControllerOptions, hardware: &Hardware) -> Result<Self> {
        if scene.robots.is_empty() {
            return Err(Error::input("the scene has no robot"));
        }
        if let Some(robot) = scene.robots.iter().find(|robot| robot.has_path_constraints()) {
            let cause = "the controller keeps no `constraint`, `line`, `approach`, `via` or `retreat`; a task with `keep` can take their place";
            return Err(Error::Unsupported(format!("`{}`: {cause}", robot.name)));
        }
        let system = System::with_movers(&scene.world, &scene.robots);
        let mut settings = Settings::new(&system, options)?;
        if options.anticipation.is_none() {
            // The separating planes must look ahead by twice the braking time: once to brake, and once to gain sideways
            // speed.
            let dofs = scene.robots.iter().flat_map(|robot| &robot.dofs);
            let braking_time = dofs.map(|dof| dof.max_speed / dof.commanded_acceleration_limit()).fold(0.0, f64::max);
            let anticipation = Some(settings.anticipation + 2.0 * braking_time);
            settings = Settings::new(&system, &ControllerOptions { anticipation, ..options.clone() })?;
        }
        let local = LocalPlanner::new(settings);
        let kernels: Box<dyn Kernels> = match hardware.backend {
            Backend::Gpu => Box::new(Gpu::open(hardware.adapter.as_deref())?),
            Backend::Auto | Backend::Cpu => Box::new(Cpu::new()),
        };
        let dofs = scene.robots.iter().flat_map(|robot| &robot.dofs);
        let mut accelerations = Vec::from_iter(dofs.map(|dof| dof.commanded_acceleration_limit()));
        if accelerations.iter().all(|limit| limit.is_infinite()) {
            accelerations.clear();
        }
        let velocities = scene.robots.iter().flat_map(|robot| robot.start_velocity()).collect();
        let progress = TaskProgress::default();
        let last_state = scene.robots.iter().flat_map(|robot| &robot.start).copied().collect();
        Ok(Self { scene: scene.clone(), kernels, local, progress, time: 0.0, accelerations, velocities, last_state })
    }

    /// The state at the scene's start.
    pub fn start(&self) -> Vec<f64> {
        self.scene.robots.iter().flat_map(|robot| robot.shifted(&robot.start, &self.scene.world.origin)).collect()
    }

    /// Replaces the tasks, and with them the robots' goals: once the tasks are done, the robots rest.
    ///
    /// # Errors
    /// If a task names an unknown robot or link, or its numbers are wrong. The old tasks then stay.
    pub fn set_tasks(&mut self, tasks: &[Task]) -> Result<()> {
        let Scene { world, robots, .. } = &mut self.scene;
        world.tasks = tasks.iter().map(|task| task.build(world, robots)).collect::<Result<_, _>>()?;
        robots.iter_mut().for_each(|robot| robot.replace_goal(crate::model::Goal::anywhere(robot.dofs.len())));
        self.progress = TaskProgress::default();
        Ok(())
    }

    /// Replaces the map and the static obstacles with those of `scene`, an edited copy of the controller's own scene.
    ///
    /// # Errors
    /// If `scene` has another frame, or other bounds that are not those of a [new map](Scene::set_map) within 100 km.
    /// Nothing changes then.
    pub fn set_obstacles(&mut self, scene: &Scene) -> Result<()> {
        self.ensure_is_copy(scene)?;
        let own = &mut self.scene.world;
        let other = &scene.world;
        (own.bounds, own.map, own.obstacles) = (other.bounds, other.map.clone(), other.obstacles.clone());
        // The local planner's cached distances to the old obstacles are no longer valid.
        self.local = LocalPlanner::new(self.local.settings);
        Ok(())
    }

    /// Replaces the moving obstacles with those of `scene`, an edited copy of the controller's own scene, and sets their
    /// clock back to 0. A tracker's new predictions are thus given from the present on.
    ///
    /// # Errors
    /// As for [`set_obstacles`](Self::set_obstacles).
    pub fn set_moving_obstacles(&mut self, scene: &Scene) -> Result<()> {
        self.ensure_is_copy(scene)?;
        self.scene.world.movers.clone_from(&scene.world.movers);
        self.time = 0.0;
        self.local.forget_pairs();
        Ok(())
    }

    fn ensure_is_copy(&self, scene: &Scene) -> Result<()> {
        if let Some(frame) = scene.frame() {
            self.scene.ensure_frame("the edited scene", frame)?;
        }
        let [own, other] = [&self.scene.world, &scene.world];
        if (own.spatial, own.origin) != (other.spatial, other.origin)
            || own.bounds != other.bounds && other.map.is_none()
        {
            return Err(Error::input("the obstacles must come from a scene with the controller's own bounds"));
        }
        Ok(())
    }

    /// The safe velocities nearest the `desired` ones. Kept tasks stay met, once [`pursue`](Self::pursue) has met them.
    ///
    /// # Errors
    /// If the state or the desired velocities have the wrong length or are not finite, or the time step is not positive.
    pub fn step(&mut self, state: &[f64], desired: &[f64], time_step: f64) -> Result<Command> {
        self.check("list of desired velocities", desired)?;
        self.command(state, time_step, Some(desired))
    }

    /// The safe velocities that best serve the tasks, and after them the robots' goals.
    ///
    /// # Errors
    /// As for [`step`](Self::step).
    pub fn pursue(&mut self, state: &[f64], time_step: f64) -> Result<Command> {
        self.command(state, time_step, None)
    }

    fn check(&self, what: &str, values: &[f64]) -> Result<()> {
        let count: usize = self.scene.robots.iter().map(|robot| robot.dofs.len()).sum();
        match values.iter().position(|value| !(-MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(value)) {
            _ if values.len() != count => {
                Err(Error::input(format!("the {what} has {} values, and the robots need {count}", values.len())))
            }
            Some(index) => Err(Error::input(format!("value {index} of the {what} is {}", values[index]))),
            None => Ok(()),
        }
    }

    fn command(&mut self, state: &[f64], period: f64, desired: Option<&[f64]>) -> Result<Command> {
        self.check("state", state)?;
        check_period(period)?;
        let world = &self.scene.world;
        let kernels = &*self.kernels;
        let settings = self.local.settings;
        let mut system = System::with_movers(world, &self.scene.robots);
        system.on_arcs = system.has_car();
        let verifier = Verifier::new(&system, Deadline::NEVER);
        let state = Vec::from_iter(system.split(state).flat_map(|(robot, own)| robot.shifted(own, &-world.origin)));
        let mut now = State::new(&system, &state, self.time, period);
        let mut last = self.velocities.clone();
        let mut accelerations = self.accelerations.clone();
        for (robot, drive) in now.drives() {
            // A drive has kept its speed, and turned its velocity with its heading.
            let span = system.spans[robot].clone();
            now.set_twist(robot, Twist::of(&self.last_state[span.clone()], &self.velocities[span.clone()]), &mut last);
            if let Some([x, y, _]) = accelerations.get_mut(span.clone()) {
                // These limits for the axes amount to the drive's own limit along its heading.
                let (sin, cos) = state[span.end - 1].sin_cos();
                [*x, *y] = [drive.max_change.speed * sin.abs().max(cos.abs()); 2];
            }
        }
        (now.accelerations, now.last_velocities) = (&accelerations, &last);
        let (Step { mut velocities, active, mut infeasible, keep, has_way_out, .. }, mut arrived) = match desired {
            None => pursue(&mut self.local, &verifier, kernels, &now, &world.tasks, &mut self.progress)?,
            Some(desired) => {
                let step = self.local.step(&verifier, kernels, &now, &world.tasks, |close| {
                    let mut demand = Demand::velocities(&now, desired);
                    self.progress.kept(&world.tasks).for_each(|task| demand.pursue(&now, task, true, close, &settings));
                    demand
                });
                (step?, false)
            }
        };
        if !self.accelerations.is_empty() {
            let rules = braking::Rules { verifier: &verifier, keep, progress: self.progress, has_way_out };
            let limited = braking::limit(&rules, &now, &last, &velocities)?;
            velocities = limited.velocities;
            infeasible |= !limited.can_stop;
            // Robots that pass through their goals have not arrived.
            arrived &= now.braking_time(last.iter().copied().enumerate()) <= period;
        }
        self.velocities.clone_from(&velocities);
        self.last_state = state;
        self.time += period;
        let constraint = |cause: &RowSource| {
            let (kind, distance) = match *cause {
                RowSource::Damper { gap, .. } => (ConstraintKind::Damper, Some(gap)),
                RowSource::Plane { gap, .. } => (ConstraintKind::Plane, Some(gap)),
                RowSource::Position(_) => (ConstraintKind::Position, None),
                RowSource::Speed(_) => (ConstraintKind::Speed, None),
            };
            Constraint { kind, names: names(&system, cause), distance }
        };
        Ok(Command { velocities, active: active.iter().map(constraint).collect(), infeasible, arrived })
    }
}
