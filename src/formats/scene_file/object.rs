//! `[[object]]`: a body that moves only while it is held, with its docks and grasps.

use super::table::{Table, Value};
use super::{Context, arm, ends, shape};
use crate::Result;
use crate::model::{Attachment, Grasp, Object, RobotModel, Touch};

const DEFAULT_TOLERANCE: f64 = 0.01;
/// An object goes as fast as what holds it.
const UNLIMITED: f64 = 1e9;

pub(super) fn read(table: &Table, name: &str, robots: &[RobotModel], context: &mut Context) -> Result<RobotModel> {
    table.only(&["name", "kind", "shape", "start", "goal", "docks", "grasp_tolerance", "grasp"])?;
    if context.world.bounds.is_none() {
        return Err(table.error(format!("`{name}` can be carried anywhere, so [world] needs `bounds` or a `map`")));
    }
    let turns = table.required("kind")?.one_of(&["translating", "rigid"])? == "rigid";
    let shapes = shape::union(table.required("shape")?, context)?;
    let mut body = RobotModel::mobile(name, shapes, context.world.spatial, UNLIMITED, turns.then_some(UNLIMITED));
    table.required("goal")?;
    ends::read(table, &mut body, &context.world, false)?;

    let dock = |dock: Value| {
        let values: Vec<f64> = dock.list()?.into_iter().map(Value::number).collect::<Result<_>>()?;
        dock.blame(body.start_from(&values, &context.world.origin))
    };
    let docks = match table.get("docks") {
        None => Some(Vec::new()),
        Some(docks) if docks.is_list() => Some(docks.list()?.into_iter().map(dock).collect::<Result<_>>()?),
        Some(docks) => docks.one_of(&["auto"]).map(|_| None)?,
    };
    let mut grasps: Vec<Grasp> = Vec::new();
    for table in table.tables("grasp")? {
        table.only(&["contacts", "either_order"])?;
        let contacts = table.required("contacts")?;
        let mut grasp: Grasp = contacts
            .list()?
            .into_iter()
            .map(|contact| touch(contact.table()?, robots, context.world.spatial))
            .collect::<Result<_>>()?;
        let either_order = table.optional("either_order", Value::boolean)? == Some(true);
        if grasp.is_empty() || either_order && grasp.len() != 2 {
            return Err(contacts.error("a grasp needs a contact, and exactly two for `either_order`"));
        }
        grasps.push(grasp.clone());
        if either_order {
            (grasp[0].on, grasp[1].on) = (grasp[1].on, grasp[0].on);
            grasps.push(grasp);
        }
    }
    if grasps.is_empty() {
        return Err(table.error(format!("`{name}` needs an [[object.grasp]]; what cannot be held is an [[obstacle]]")));
    }
    let tolerance = table.optional("grasp_tolerance", Value::positive)?.unwrap_or(DEFAULT_TOLERANCE);
    body.object = Some(Object { docks, tolerance, grasps }.into());
    Ok(body)
}

fn touch(table: Table, robots: &[RobotModel], spatial: bool) -> Result<Touch> {
    table.only(&["robot", "link", "point", "on", "between", "opening"])?;
    let robot = table
        .required("robot")?
        .index_in("robot", &robots.iter().map(|robot| robot.name.as_str()).collect::<Vec<&str>>())?;
    let point = |table: &Table, key: &str| {
        Ok::<_, crate::Error>(table.optional(key, |point| shape::point(point, spatial))?.unwrap_or_default())
    };
    let finger = |table: Table| -> Result<Attachment> {
        let link = match table.get("link") {
            None if robots[robot].links.len() == 1 => 0,
            _ => arm::link_index(table.required("link")?, &robots[robot])?,
        };
        Ok(Attachment { link: Some([robot, link]), vector: point(&table, "point")? })
    };
    let fingers = match table.get("between") {
        None => [finger(table.refuse(&["opening"], "applies to a contact `between` two fingers")?)?; 2],
        Some(between) => {
            table.refuse(&["link", "point"], "belongs in each of the fingers that the contact lies `between`")?;
            let [a, b] = between.array("two fingers")?.map(|value| finger(value.table()?.only(&["link", "point"])?));
            [a?, b?]
        }
    };
    Ok(Touch { fingers, on: point(&table, "on")?, opening: table.optional("opening", Value::positive)? })
}
