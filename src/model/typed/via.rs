//! The places that a robot passes on the way to its goal.

use super::refusal::{Checked, Locate, positive, refuse};
use super::target::Target;
use crate::Configuration;
use crate::model::{self, Goal, RobotModel, Sequence, Way, World, numbers};

/// The most vias of one robot.
const MAX_VIAS: usize = 10_000;

/// A place that a robot passes before its goal. Arrays, slices and lists of numbers convert into it, and so do a
/// [`Target`] and the name of a group state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Via {
    /// A configuration, which is reached freely and passed without a stop. Given a position alone, a rigid body or a car
    /// may have any heading.
    Configuration(Vec<f64>),
    /// A position or a pose of a link, with the way to it.
    Target(Box<Target>),
    /// The name of a group state in the robot's SRDF. It is passed as a configuration is.
    Named(String),
}

impl From<&str> for Via {
    fn from(state: &str) -> Self {
        Self::Named(state.into())
    }
}

impl From<Configuration> for Via {
    fn from(configuration: Configuration) -> Self {
        match configuration {
            Configuration::Values(values) => Self::Configuration(values),
            Configuration::Named(state) => Self::Named(state),
        }
    }
}

impl From<Target> for Via {
    fn from(target: Target) -> Self {
        Self::Target(target.into())
    }
}

impl From<Vec<f64>> for Via {
    fn from(configuration: Vec<f64>) -> Self {
        Self::Configuration(configuration)
    }
}

impl From<&[f64]> for Via {
    fn from(configuration: &[f64]) -> Self {
        Self::Configuration(configuration.into())
    }
}

impl<const N: usize> From<[f64; N]> for Via {
    fn from(configuration: [f64; N]) -> Self {
        Self::Configuration(configuration.into())
    }
}

impl Via {
    fn build(&self, robot: &RobotModel, world: &World) -> Checked<model::Via> {
        let values = match self {
            Self::Target(target) => return target.build_via(robot, world),
            Self::Named(state) => robot.named_place(state)?,
            Self::Configuration(values) => {
                numbers::all_finite("via", values)?;
                robot.place_from("via", values.iter().copied().map(Some).collect(), &world.origin)?
            }
        };
        let place = Goal::Configurations(vec![values]);
        Ok(model::Via { place, way: Way::Free, blend: 0.0, stop: false, speed: None })
    }
}

/// Replaces a robot's vias.
pub(super) fn set_vias(vias: &[Via], robot: &mut RobotModel, world: &World) -> Checked<()> {
    if vias.len() > MAX_VIAS {
        return refuse(format!("a robot may have {MAX_VIAS} vias, and this has {}", vias.len())).at("via");
    }
    let built = vias.iter().enumerate().map(|(index, via)| via.build(robot, world).within("via", index, ""));
    let via = built.collect::<Checked<_>>()?;
    robot.set_sequence(Sequence { via, ..robot.sequence.clone() });
    Ok(())
}

/// Replaces a robot's retreat.
pub(super) fn set_retreat(retreat: Option<&[f64]>, robot: &mut RobotModel, world: &World) -> Checked<()> {
    let retreat = retreat.map(|motion| numbers::vector("retreat", motion, world.spatial)).transpose().at("retreat")?;
    positive("retreat", retreat.map(|motion| motion.norm()))?;
    robot.set_sequence(Sequence { retreat, ..robot.sequence.clone() });
    Ok(())
}
