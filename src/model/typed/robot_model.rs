//! Checks a [`Robot`], and makes its model.

use super::arm::Link;
use super::refusal::{
    CAR_IN_SPACE, Checked, Locate, NEEDS_SPACE, Site, ensure_new_name, positive, refuse, refuse_given,
};
use super::robot::{Kind, Limits, Load, Robot};
use super::target::Target;
use crate::geometry::{PlacedForm, Transform};
use crate::model::{Car, Goal, Rates, RobotKind, RobotModel, World, numbers};

/// The least number that people write for a right angle.
const RIGHT_ANGLE: f64 = 1.57;

impl Robot {
    /// Whether it is meant for space, where no world says so.
    pub(super) fn is_spatial(&self) -> bool {
        match (&self.kind, &self.shape) {
            (Kind::Described(_), _) => true,
            (Kind::Links(links), _) => links.iter().flat_map(|link| &link.shape).any(|shape| shape.spatial),
            (_, Some(shape)) => shape.spatial,
            (_, None) => self.start.as_ref().is_some_and(|start| start.len() == 3),
        }
    }

    /// The model with its start and goal. Where the scene `has_tasks`, it needs no goal.
    pub(super) fn build(&self, has_tasks: bool, site: &mut Site) -> Checked<RobotModel> {
        let world = site.world;
        if world.bounds.is_none() && !matches!(self.kind, Kind::Links(_) | Kind::Described(_)) {
            return refuse(format!("`{}` moves freely, so the world needs `bounds` or a `map`", self.name));
        }
        let mut robot = self.build_mechanism(site)?;
        let Some(start) = &self.start else { return refuse(format!("`{}` needs `start`", self.name)) };
        robot.start = robot.values_from("start", start, &world.origin).at("start")?;
        match (&self.goals, &self.targets[..]) {
            (Some(goals), []) => robot.goal = goal_among(goals, &robot, world).at("goal")?,
            (Some(_), _) if robot.as_car().is_none() => {
                return refuse("a robot has a `goal` or a `target`, not both").at("goal");
            }
            (None, []) if has_tasks => robot.goal = Goal::anywhere(robot.dofs.len()),
            (None, []) => return refuse(format!("`{}` needs a `goal` or a `target`", self.name)),
            (_, targets) => Target::aim(targets, &mut robot, world)?,
        }
        self.goal_tolerance.iter().try_for_each(|values| robot.set_goal_tolerance(values)).at("goal_tolerance")?;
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
        let scaling = self.scaling;
        for (key, factor) in [("velocity_scaling", scaling.velocity), ("acceleration_scaling", scaling.acceleration)] {
            let Some(factor) = positive(key, factor)? else { continue };
            if factor > 1.0 {
                return refuse(format!("`{key}` must be at most 1, not {factor}")).at(key);
            }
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
    pub(super) fn build_mechanism(&self, site: &mut Site) -> Checked<RobotModel> {
        self.ensure_settings_apply()?;
        let name = &self.name;
        let world = site.world;
        let forms = self.shape.as_ref().map(|shape| shape.forms(site)).transpose();
        let speed = positive("max_speed", self.max_speed)?.unwrap_or(1.0);
        let turn_rate = positive("max_turn_rate", self.max_turn_rate)?.unwrap_or(1.0);
        let mut robot = match &self.kind {
            Kind::Translating => RobotModel::mobile(name, forms?.unwrap_or_default(), world.spatial, speed, None),
            Kind::Rigid => RobotModel::mobile(name, forms?.unwrap_or_default(), world.spatial, speed, Some(turn_rate)),
            Kind::Car { .. } | Kind::Differential if world.spatial => return refuse(CAR_IN_SPACE),
            Kind::Differential => {
                let body = RobotModel::mobile(name, forms?.unwrap_or_default(), false, speed, Some(turn_rate));
                // On this radius it can still go at half its speed.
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
                description.build(name, self.base_in(world)?, &self.choice, site)?
            }
        };
        for (index, load) in self.loads.iter().enumerate() {
            attach(load, &mut robot, site).within("load", index, &load.name)?;
        }
        for (index, pair) in self.ignore.iter().enumerate() {
            robot.ignore_pair(pair).at(index).at("ignore")?;
        }
        limit("max_acceleration", &self.max_acceleration, &mut robot, |rates| &mut rates.acceleration)?;
        limit("max_jerk", &self.max_jerk, &mut robot, |rates| &mut rates.jerk)?;
        robot.priority = positive("priority", self.priority)?;
        Ok(robot)
    }

    fn ensure_settings_apply(&self) -> Checked<()> {
        let is_described = matches!(self.kind, Kind::Described(_));
        let is_arm = is_described || matches!(self.kind, Kind::Links(_));
        let is_rigid = matches!(self.kind, Kind::Rigid | Kind::Differential);
        let is_car = matches!(self.kind, Kind::Car { .. } | Kind::Differential);
        let settings = [
            ("max_speed", self.max_speed.is_some() && is_arm, "a mobile body or a car; an arm's joints have their own"),
            ("max_turn_rate", self.max_turn_rate.is_some() && !is_rigid, "a rigid body or a differential drive"),
            ("reverse", self.reverse.is_some() && !is_car, "a car or a differential drive"),
            ("base", self.base.is_some() && !is_arm, "an arm"),
            ("ignore", !self.ignore.is_empty() && !is_arm, "an arm"),
            ("joint_limits", self.limit_overrides.is_some() && !is_arm, "an arm"),
            ("velocity_scaling", self.scaling.velocity.is_some() && !is_arm, "an arm"),
            ("acceleration_scaling", self.scaling.acceleration.is_some() && !is_arm, "an arm"),
            ("attach", !self.loads.is_empty() && !is_arm, "an arm"),
            ("joints", self.choice.joints.is_some() && !is_described, "an arm with a `urdf`"),
            ("group", self.choice.group.is_some() && !is_described, "an arm with a `urdf`"),
            ("hold", !self.choice.held.is_empty() && !is_described, "an arm with a `urdf`"),
        ];
        match settings.into_iter().find(|(_, is_misplaced, _)| *is_misplaced) {
            Some((key, _, kind)) => refuse(format!("`{key}` applies to {kind}")).at(key),
            None => Ok(()),
        }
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

/// Lowers one `kind` of limit of each degree of freedom to those that are given under `key`.
fn limit(
    key: &str,
    given: &Option<Limits>,
    robot: &mut RobotModel,
    kind: fn(&mut Rates) -> &mut Option<f64>,
) -> Checked<()> {
    let count = robot.dofs.len();
    let limits = match given {
        None => return Ok(()),
        Some(Limits::All(limit)) => &vec![*limit; count],
        Some(Limits::Each(limits)) => limits,
    };
    if limits.len() != count {
        return refuse(format!("`{key}` needs one number or {count}, and has {}", limits.len())).at(key);
    }
    for (dof, &limit) in robot.dofs.iter_mut().zip(limits) {
        let limit = positive(key, Some(limit))?;
        dof.edit_limits(|sources| *kind(&mut sources.robot_wide) = limit);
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
