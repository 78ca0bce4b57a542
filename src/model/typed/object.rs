//! Movable objects, and the grasps that hold them.

use super::refusal::{Checked, Locate, Site, positive, refuse, refuse_given};
use super::robot::Robot;
use super::shape::Shape;
use crate::model::{self, Anchor, Grasp, RobotModel, Touch, World, numbers};

/// In metres.
const DEFAULT_TOLERANCE: f64 = 0.01;
/// An object goes as fast as what holds it.
const UNLIMITED: f64 = 1e9;

/// A body that moves only while robots hold it in one of its grasps.
#[derive(Clone, Debug)]
pub struct Object {
    pub(crate) body: Robot,
    /// None if it may rest anywhere.
    pub(crate) docks: Option<Vec<Vec<f64>>>,
    pub(crate) tolerance: Option<f64>,
    /// The contacts of each, and whether the two fingers may swap places.
    pub(crate) grasps: Vec<(Vec<GraspContact>, bool)>,
}

impl Object {
    fn new(body: Robot) -> Self {
        Self { body: body.max_speed(UNLIMITED), docks: Some(Vec::new()), tolerance: None, grasps: Vec::new() }
    }

    /// An object that is carried without turning, with the configuration of a [`Robot::translating`].
    pub fn translating(name: impl Into<String>, shape: Shape) -> Self {
        Self::new(Robot::translating(name, shape))
    }

    /// An object that may be turned, with the configuration of a [`Robot::rigid`].
    pub fn rigid(name: impl Into<String>, shape: Shape) -> Self {
        Self::new(Robot::rigid(name, shape).max_turn_rate(UNLIMITED))
    }

    /// Where it rests at first.
    pub fn start(self, start: impl AsRef<[f64]>) -> Self {
        Self { body: self.body.start(start), ..self }
    }

    /// Where it must rest in the end, as for [`Robot::goal`].
    pub fn goal(self, goal: impl AsRef<[f64]>) -> Self {
        Self { body: self.body.goal(goal), ..self }
    }

    /// Alternatives with free values, as for [`Robot::goals`].
    pub fn goals(self, goals: impl IntoIterator<Item = impl AsRef<[Option<f64>]>>) -> Self {
        Self { body: self.body.goals(goals), ..self }
    }

    /// The configurations in which it may be set down on the way. None by default.
    pub fn docks(self, docks: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Self {
        Self { docks: Some(docks.into_iter().map(|dock| dock.as_ref().into()).collect()), ..self }
    }

    /// Lets it be set down anywhere.
    pub fn dock_anywhere(self) -> Self {
        Self { docks: None, ..self }
    }

    /// Adds a way to hold it, in which all of `contacts` hold at once.
    pub fn grasp(mut self, contacts: impl IntoIterator<Item = GraspContact>) -> Self {
        self.grasps.push((contacts.into_iter().collect(), false));
        self
    }

    /// Adds a grasp of two contacts, and the same with their points on the object swapped.
    pub fn grasp_in_either_order(mut self, contacts: [GraspContact; 2]) -> Self {
        self.grasps.push((contacts.into(), true));
        self
    }

    /// How far a contact may be off. 0.01 m by default.
    pub fn grasp_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    pub(super) fn build(&self, robots: &[RobotModel], site: &mut Site) -> Checked<RobotModel> {
        let name = &self.body.name;
        if self.body.goals.is_none() {
            return refuse(format!("`{name}` needs `goal`"));
        }
        let mut body = self.body.build(false, site)?;
        let dock = |(index, dock): (usize, &Vec<f64>)| {
            numbers::all_finite("docks", dock)
                .and_then(|()| body.values_from("dock", dock, &site.world.origin))
                .at(index)
        };
        let docks = self.docks.as_ref().map(|docks| docks.iter().enumerate().map(dock).collect::<Checked<_>>());
        let docks = docks.transpose().at("docks")?;
        let mut grasps = Vec::new();
        for (index, (contacts, either_order)) in self.grasps.iter().enumerate() {
            let built = build_grasp(contacts, *either_order, robots, site.world);
            grasps.extend(built.at("contacts").within("grasp", index, "")?);
        }
        if grasps.is_empty() {
            return refuse(format!("`{name}` needs a `grasp`; what cannot be held is an obstacle"));
        }
        let tolerance = positive("grasp_tolerance", self.tolerance)?.unwrap_or(DEFAULT_TOLERANCE);
        body.object = Some(model::Object { docks, tolerance, grasps }.into());
        Ok(body)
    }
}

/// The grasp of `contacts`, and its swapped twin if `either_order`.
fn build_grasp(
    contacts: &[GraspContact],
    either_order: bool,
    robots: &[RobotModel],
    world: &World,
) -> Checked<Vec<Grasp>> {
    let touches = contacts.iter().enumerate().map(|(index, contact)| contact.build(robots, world).at(index));
    let grasp = touches.collect::<Checked<Grasp>>()?;
    match (&grasp[..], either_order) {
        ([_, ..], false) => Ok(vec![grasp]),
        ([a, b], true) => {
            let swapped = vec![Touch { on: b.on, ..*a }, Touch { on: a.on, ..*b }];
            Ok(vec![grasp, swapped])
        }
        _ => refuse("a grasp needs a contact, and exactly two for `either_order`"),
    }
}

/// A point of an [`Object`] that a robot holds.
#[derive(Clone, Debug)]
pub struct GraspContact {
    /// One or two.
    fingers: Vec<Anchor>,
    on: Vec<f64>,
    pub(crate) opening: Option<f64>,
}

impl GraspContact {
    /// A point of a link lies at the point `on`, which is in the object's frame.
    pub fn new(finger: Anchor, on: impl AsRef<[f64]>) -> Self {
        Self { fingers: vec![finger], on: on.as_ref().into(), opening: None }
    }

    /// The point `on` lies midway between two fingers of one robot.
    pub fn between(fingers: [Anchor; 2], on: impl AsRef<[f64]>) -> Self {
        Self { fingers: fingers.into(), on: on.as_ref().into(), opening: None }
    }

    /// How far apart the two fingers must be.
    pub fn opening(self, opening: f64) -> Self {
        Self { opening: Some(opening), ..self }
    }

    fn build(&self, robots: &[RobotModel], world: &World) -> Checked<Touch> {
        let attachment = |finger: &Anchor| finger.resolve(world, robots, true);
        let fingers = if let [first, second] = &self.fingers[..] {
            [attachment(first).at(0).at("between")?, attachment(second).at(1).at("between")?]
        } else {
            refuse_given(&[("opening", self.opening.is_some())], "applies to a contact `between` two fingers")?;
            [attachment(&self.fingers[0])?; 2]
        };
        let [first, second] = fingers.map(|finger| finger.link.map(|[robot, _]| robot));
        refuse_given(&[("fingers", first.is_none() || first != second)], "must be on the links of one robot")?;
        let on = numbers::vector("on", &self.on, world.spatial).at("on")?;
        Ok(Touch { fingers, on, opening: positive("opening", self.opening)? })
    }
}
