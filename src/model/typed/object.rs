//! Movable objects, and the grasps that hold them.

use super::refusal::{Checked, Locate, Site, check_keys, positive, refuse, refuse_given};
use super::robot::Robot;
use super::shape::Shape;
use crate::base::declared::keys;
use crate::model::{self, Anchor, Grasp, RobotModel, Touch, World, numbers};

/// In metres.
const DEFAULT_TOLERANCE: f64 = 0.01;
/// An object's limit in m/s and rad/s: high enough that only the robots that hold it limit its speed.
const UNLIMITED: f64 = 1e9;

keys! {
    /// A body that moves only while robots hold it in one of its grasps.
    #[derive(Clone, Debug)]
    Object {
        required {
            pub(crate) body: Robot,
            /// `None` if the object may rest anywhere.
            docks: Option<Vec<Vec<f64>>>,
        }
        structured {
            /// The contacts of each grasp, and whether its two contacts may swap places.
            pub(crate) grasps: Vec<(Vec<GraspContact>, bool)>,
        }
        keys {
            /// How far a contact may be from its point on the object. 0.01 m by default.
            grasp_tolerance: f64, must_be(numbers::positive);
        }
    }
}

impl Object {
    fn new(body: Robot) -> Self {
        Self::with_defaults(body.max_speed(UNLIMITED), Some(Vec::new()))
    }

    /// An object that is carried without turning, with the configuration of a [`Robot::translating`].
    pub fn translating(name: impl Into<String>, shape: Shape) -> Self {
        Self::new(Robot::translating(name, shape))
    }

    /// An object that may be turned, with the configuration of a [`Robot::rigid`].
    pub fn rigid(name: impl Into<String>, shape: Shape) -> Self {
        Self::new(Robot::rigid(name, shape).max_turn_rate(UNLIMITED))
    }

    /// The configuration that the object starts in.
    pub fn start(self, start: impl AsRef<[f64]>) -> Self {
        Self { body: self.body.start(start), ..self }
    }

    /// The configuration that the object must end in, as for [`Robot::goal`].
    pub fn goal(self, goal: impl AsRef<[f64]>) -> Self {
        Self { body: self.body.goal(goal), ..self }
    }

    /// Alternatives with free values, as for [`Robot::goals`].
    pub fn goals(self, goals: impl IntoIterator<Item = impl AsRef<[Option<f64>]>>) -> Self {
        Self { body: self.body.goals(goals), ..self }
    }

    /// The configurations in which the object may be set down on the way. None by default.
    pub fn docks(self, docks: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Self {
        Self { docks: Some(docks.into_iter().map(|dock| dock.as_ref().into()).collect()), ..self }
    }

    /// Lets the object be set down anywhere.
    pub fn dock_anywhere(self) -> Self {
        Self { docks: None, ..self }
    }

    /// Adds a grasp, in which all of `contacts` hold at once.
    pub fn grasp(mut self, contacts: impl IntoIterator<Item = GraspContact>) -> Self {
        self.grasps.push((contacts.into_iter().collect(), false));
        self
    }

    /// Adds a grasp of two contacts, and a second grasp with their points on the object swapped.
    pub fn grasp_in_either_order(mut self, contacts: [GraspContact; 2]) -> Self {
        self.grasps.push((contacts.into(), true));
        self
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
        check_keys(self, "")?;
        let tolerance = self.grasp_tolerance.unwrap_or(DEFAULT_TOLERANCE);
        body.object = Some(model::Object { docks, tolerance, grasps }.into());
        Ok(body)
    }
}

/// The grasp of `contacts`, and a copy with the points on the object swapped if `either_order`.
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
    /// One finger, or the two that the point lies between.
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
