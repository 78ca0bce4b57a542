//! Checks a [`Robot`], and makes its model.

use super::arm::{JointChoice, Link};
use super::refusal::{
    CAR_IN_SPACE, Checked, Locate, NEEDS_SPACE, Site, check_keys, ensure_applies, ensure_new_name, positive, refuse,
    refuse_given,
};
use super::robot::{ARMS, Kind, Load, Robot, URDF_ARMS};
use super::target::{Target, ensure_steps_are_defined};
use super::via;
use crate::base::declared::OneOrMany;
use crate::geometry::{PlacedForm, Transform};
use crate::model::{Car, Goal, Rates, RobotKind, RobotModel, Scaling, World, numbers};

/// π/2 as people round it, in radians. A steering limit must be below it.
const RIGHT_ANGLE: f64 = 1.57;
/// In m/s.
const DEFAULT_MAX_SPEED: f64 = 1.0;
/// In rad/s.
const DEFAULT_MAX_TURN_RATE: f64 = 1.0;

impl Robot {
    /// Whether the robot is three-dimensional, for use where no bounds or map decide that.
    pub(super) fn is_spatial(&self) -> bool {
        match (&self.kind, &self.shape) {
            (Kind::Described(_), _) => true,
            (Kind::Links(links), _) => links.iter().flat_map(|link| &link.shape).any(|shape| shape.spatial),
            (_, Some(shape)) => shape.spatial,
            (_, None) => self.start.as_ref().is_some_and(|start| start.len() == 3),
        }
    }

    /// The model with its start and goal. If the scene `has_tasks`, the robot needs no goal.
    pub(super) fn build(&self, has_tasks: bool, site: &mut Site) -> Checked<RobotModel> {
        let world = site.world;
        if world.bounds.is_none() && !matches!(self.kind, Kind::Links(_) | Kind::Described(_)) {
            return refuse(format!("`{}` moves freely, so the world needs `bounds` or a `map`", self.name));
        }
        let mut robot = self.build_mechanism(false, site)?;
        match (&self.start, &self.named_start) {
            (Some(start), _) => robot.start = robot.values_from("start", start, &world.origin).at("start")?,
            (None, Some(state)) => robot.start_in_state(state).at("start")?,
            (None, None) => return refuse(format!("`{}` needs `start`", self.name)),
        }
        via::set_retreat(self.retreat.as_deref(), &mut robot, world)?;
        via::set_vias(&self.vias, &mut robot, world)?;
        if has_tasks && robot.has_sequence() {
            let key = if self.retreat.is_some() { "retreat" } else { "via" };
            return refuse("a robot in a scene with tasks has no `via` or `retreat`").at(key);
        }
        ensure_steps_are_defined(&robot).at("via")?;
        let named_goal = self.named_goal.as_ref().map(|state| robot.named_place(state)).transpose().at("goal")?;
        let named_goals = named_goal.map(|goal| vec![goal]);
        match (self.goals.as_ref().or(named_goals.as_ref()), &self.targets[..]) {
            (Some(goals), []) => robot.goal = goal_among(goals, &robot, world).at("goal")?,
            (Some(_), _) if robot.as_car().is_none() => {
                return refuse("a robot has a `goal` or a `target`, not both").at("goal");
            }
            (None, []) if has_tasks => robot.goal = Goal::anywhere(robot.dofs.len()),
            (None, []) => return refuse(format!("`{}` needs a `goal` or a `target`", self.name)),
            (_, targets) => Target::aim(targets, &mut robot, world)?,
        }
        if let Some(tolerance) = &self.goal_tolerance {
            robot.set_goal_tolerance(tolerance.as_slice()).at("goal_tolerance")?;
        }
        if let Some(velocity) = &self.start_velocity {
            robot.set_start_velocity(velocity).at("start_velocity")?;
        }
        if let Some(acceleration) = &self.start_acceleration {
            robot.set_start_acceleration(acceleration).at("start_acceleration")?;
        }
        for (index, constraint) in self.constraints.iter().enumerate() {
            let built = constraint.build_constraint(&robot, world).within("constraint", index, "")?;
            robot.constraints.push(built);
        }
        self.adjust_limits(&mut robot, site)?;
        Ok(robot)
    }

    /// Applies the file of joint limits and the scaling factors. This comes last, since a start or a goal that passes a
    /// new position limit by rounding is moved onto it.
    pub(super) fn adjust_limits(&self, robot: &mut RobotModel, site: &mut Site) -> Checked<()> {
        if let Some(overrides) = &self.limit_overrides {
            overrides.apply(robot, site.warnings).at("joint_limits")?;
        }
        let scaling = Scaling { velocity: self.velocity_scaling, acceleration: self.acceleration_scaling };
        if scaling != Scaling::default() {
            for dof in &mut robot.dofs {
                dof.edit_limits(|sources| sources.requested_scaling = scaling);
            }
        }
        Ok(())
    }

    pub(super) fn ensure_finite_ends(&self) -> Checked<()> {
        self.start.iter().try_for_each(|start| numbers::all_finite("start", start))?;
        Ok(numbers::all_finite("goal", self.goals.iter().flatten().flatten().flatten())?)
    }

    /// The model without its start and goal.
    pub(super) fn build_mechanism(&self, is_outside_scene: bool, site: &mut Site) -> Checked<RobotModel> {
        check_keys(self, self.kind.name())?;
        self.ensure_structured_settings_apply()?;
        let name = &self.name;
        let world = site.world;
        let forms = self.shape.as_ref().map(|shape| shape.forms(site)).transpose();
        let speed = self.max_speed.unwrap_or(DEFAULT_MAX_SPEED);
        let turn_rate = self.max_turn_rate.unwrap_or(DEFAULT_MAX_TURN_RATE);
        let mut robot = match &self.kind {
            Kind::Translating => RobotModel::mobile(name, forms?.unwrap_or_default(), world.spatial, speed, None),
            Kind::Rigid => RobotModel::mobile(name, forms?.unwrap_or_default(), world.spatial, speed, Some(turn_rate)),
            Kind::Car { .. } | Kind::Differential if world.spatial => return refuse(CAR_IN_SPACE),
            Kind::Differential => {
                let body = RobotModel::mobile(name, forms?.unwrap_or_default(), false, speed, Some(turn_rate));
                // The larger of the body's own radius and the radius on which it can turn at half its top speed.
                let turning_radius = body
                    .links
                    .iter()
                    .flat_map(|link| &link.solid)
                    .map(|solid| solid.reach)
                    .fold(speed / turn_rate / 2.0, f64::max);
                let drive = Car { turning_radius, wheelbase: None, reverse: self.reverse.unwrap_or(true) };
                RobotModel { kind: RobotKind::Car(drive), ..body }
            }
            &Kind::Car { wheelbase, max_steer } => {
                self.build_car(forms?.unwrap_or_default(), speed, wheelbase, max_steer)?
            }
            Kind::Links(links) => Link::build_arm(name, links, self.base_in(world)?, site)?,
            Kind::Described(description) => {
                refuse_given(&[("urdf", !world.spatial)], NEEDS_SPACE)?;
                let choice = JointChoice {
                    joints: self.joints.clone(),
                    group: self.group.clone(),
                    held: self.held_joints.clone(),
                    named_start: self.named_start.clone(),
                    start_length: self.start.as_ref().map(Vec::len),
                    is_outside_scene,
                };
                description.build(name, self.base_in(world)?, &choice, site)?
            }
        };
        for (index, load) in self.loads.iter().enumerate() {
            attach(load, &mut robot, site).within("load", index, &load.name)?;
        }
        for (index, pair) in self.ignore.iter().enumerate() {
            robot.ignore_pair(pair).at(index).at("ignore")?;
        }
        set_rate_limits("max_acceleration", &self.max_acceleration, &mut robot, |rates| &mut rates.acceleration)?;
        set_rate_limits("max_jerk", &self.max_jerk, &mut robot, |rates| &mut rates.jerk)?;
        if let Some(limit) = self.max_turn_acceleration {
            robot.set_max_turn_acceleration(limit);
        }
        robot.max_steer_rate = self.max_steer_rate;
        robot.priority = self.priority;
        Ok(robot)
    }

    /// Refuses a structured setting that does not apply to the robot's kind. `check_keys` covers the declared keys.
    fn ensure_structured_settings_apply(&self) -> Checked<()> {
        let settings = [
            ("base", self.base.is_some(), ARMS),
            ("joint_limits", self.limit_overrides.is_some(), ARMS),
            ("attach", !self.loads.is_empty(), ARMS),
            ("hold", !self.held_joints.is_empty(), URDF_ARMS),
        ];
        let mut given = settings.into_iter().filter(|(_, is_given, _)| *is_given);
        given.try_for_each(|(key, _, kinds)| ensure_applies(key, kinds, self.kind.name()))
    }

    /// An arm's base in the model's coordinates.
    fn base_in(&self, world: &World) -> Checked<Transform> {
        let mut base = self.base.unwrap_or_default().checked("base", world.spatial).at("base")?;
        base.translation.vector -= world.origin;
        Ok(base)
    }

    fn build_car(&self, forms: Vec<PlacedForm>, speed: f64, wheelbase: f64, steer: f64) -> Checked<RobotModel> {
        positive("wheelbase", Some(wheelbase))?;
        if !(steer > 0.0 && steer < RIGHT_ANGLE) {
            let range = format!("must be above 0 and below {RIGHT_ANGLE} (90°)");
            return refuse(format!("`max_steer` is in radians, and {range}, not {steer}; 30° is 0.5236"))
                .at("max_steer");
        }
        let turning_radius =
            numbers::positive("wheelbase / tan(max_steer)", wheelbase / steer.tan()).at("max_steer")?;
        Ok(RobotModel::car(
            &self.name,
            forms,
            speed,
            Car { turning_radius, wheelbase: Some(wheelbase), reverse: self.reverse.unwrap_or(true) },
        ))
    }
}

/// Sets each degree of freedom's robot-wide limit on one `rate` to the value that is given under `key`.
fn set_rate_limits(
    key: &str,
    given: &Option<OneOrMany>,
    robot: &mut RobotModel,
    rate: fn(&mut Rates) -> &mut Option<f64>,
) -> Checked<()> {
    let count = robot.dofs.len();
    let limits = match given {
        None => return Ok(()),
        Some(OneOrMany::One(limit)) => &vec![*limit; count],
        Some(OneOrMany::Many(limits)) => limits,
    };
    if limits.len() != count {
        return refuse(format!("`{key}` needs one number or {count}, and has {}", limits.len())).at(key);
    }
    for (dof, &limit) in robot.dofs.iter_mut().zip(limits) {
        dof.edit_limits(|sources| *rate(&mut sources.robot_wide) = Some(limit));
    }
    Ok(())
}

/// The goal of ending in any one of `goals`, which are in the user's coordinates.
pub(super) fn goal_among(goals: &[Vec<Option<f64>>], robot: &RobotModel, world: &World) -> Checked<Goal> {
    if goals.is_empty() {
        return refuse("`goals` is empty");
    }
    let shifted = goals.iter().enumerate().map(|(index, goal)| robot.goal_from(goal.clone(), &world.origin).at(index));
    Ok(Goal::Configurations(shifted.collect::<Checked<_>>()?))
}

fn attach(load: &Load, robot: &mut RobotModel, site: &mut Site) -> Checked<()> {
    ensure_new_name(&load.name, false)?;
    let parent = robot.link_index(&load.link).at("link")?;
    let touches = load.touches.iter().enumerate().map(|(index, link)| robot.link_index(link).at(index));
    let touches = touches.collect::<Checked<Vec<_>>>().at("touches")?;
    Ok(robot.attach(&load.name, parent, load.shape.solid(site)?, &touches)?)
}
