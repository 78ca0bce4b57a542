//! The local planner's distances and rates, checked, with defaults that suit the robots' size.

use crate::model::{DofKind, System};
use crate::{ControllerOptions, Error, Result};

/// The default security distance ε, and the default width σ − ε of the dampers' band, as fractions of the largest
/// robot's size.
const SECURITY_SHARE: f64 = 0.004;
const BAND_SHARE: f64 = 0.08;
/// A point robot's nominal size is the world's size divided by this.
const POINT_SIZES_PER_WORLD: f64 = 20.0;
/// The share of their top speed at which an arm's links are expected to move.
const ARM_SPEED_SHARE: f64 = 0.2;
/// The default approach speed, as a fraction of the top speed.
const APPROACH_SPEED_SHARE: f64 = 0.5;
/// The default anticipation is the time in which the top speed covers this many robot sizes.
const ANTICIPATION_SIZES: f64 = 2.0;
/// The upper limit on the security distance and the anticipation.
const MAX_SETTING: f64 = 1e9;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    /// The security distance ε, the influence distance σ and the approach speed ξ of Faverjon and Tournassoud.
    pub security: f64,
    pub influence: f64,
    pub approach_speed: f64,
    /// How far ahead the separating planes look, in seconds. 0 turns them off.
    pub anticipation: f64,
    /// The greatest distance, in metres, at which two bodies are expected to be able to meet within the anticipation
    /// time.
    pub envelope: f64,
    /// An estimate of the greatest speed of any point of any body, in m/s.
    pub top_speed: f64,
}

impl Settings {
    pub fn new(system: &System, options: &ControllerOptions) -> Result<Self> {
        if let Some(car) = system.robots.iter().find(|robot| robot.as_car().is_some_and(|car| !car.spins())) {
            return Err(Error::Unsupported(format!(
                "the local planner cannot steer a car, such as `{}`; of wheeled robots it steers a differential drive",
                car.name
            )));
        }
        if system.has_quaternion() {
            return Err(Error::Unsupported("the local planner cannot turn a free body in space".into()));
        }
        if system.objects().next().is_some() {
            return Err(Error::Unsupported(
                "the local planner moves no objects; make a held one a [[robot.load]]".into(),
            ));
        }
        let mut size: f64 = 0.0;
        let mut top_speed: f64 = 0.0;
        for robot in system.active() {
            let alone = System::new(system.world, [*robot]);
            let reaches = alone.reaches().into_iter().zip(&robot.dofs);
            let turning =
                reaches.clone().filter(|(_, dof)| !matches!(dof.kind, DofKind::Position(_))).map(|(reach, _)| reach);
            size = turning.chain(alone.bodies.iter().map(|body| 2.0 * body.solid.nodes[0].radius)).fold(size, f64::max);
            top_speed = top_speed.max(reaches.map(|(reach, dof)| (reach * dof.max_speed).powi(2)).sum::<f64>().sqrt());
        }
        // A point has no size of its own.
        let size = if size > 0.0 {
            size
        } else {
            system.world.bounds.map_or(1.0, |bounds| bounds.size.max() / POINT_SIZES_PER_WORLD)
        };
        let security = options.security_distance.unwrap_or(SECURITY_SHARE * size);
        let influence = options.influence_distance.unwrap_or(security + BAND_SHARE * size);
        let approach_speed = options.approach_speed.unwrap_or(APPROACH_SPEED_SHARE * top_speed);
        let anticipation = options.anticipation.unwrap_or(ANTICIPATION_SIZES * size / top_speed);
        for (name, value) in [("security distance", security), ("anticipation", anticipation)] {
            if !(0.0..MAX_SETTING).contains(&value) {
                return Err(Error::input(format!("the {name} must be a number from 0 up, not {value}")));
            }
        }
        if !(security < influence && influence.is_finite()) {
            return Err(Error::input(format!(
                "the security distance ({security}) must be less than the influence distance ({influence})"
            )));
        }
        if !(approach_speed > 0.0 && approach_speed.is_finite()) {
            return Err(Error::input(format!("the approach speed must be positive, not {approach_speed}")));
        }
        // An arm's links seldom come near their top speed, and a larger range would bring in many distant pairs.
        let envelope = anticipation
            * top_speed
            * if system.active().iter().any(|robot| robot.links.len() > 1) { ARM_SPEED_SHARE } else { 1.0 };
        Ok(Self { security, influence, approach_speed, anticipation, envelope, top_speed })
    }
}

/// Refuses a time step that is not positive.
pub(crate) fn check_period(period: f64) -> Result<()> {
    if period > 0.0 && period.is_finite() {
        Ok(())
    } else {
        Err(Error::input(format!("the time step must be positive, not {period}")))
    }
}
