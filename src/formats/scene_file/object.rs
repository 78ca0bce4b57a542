//! `[[object]]`: a body that moves only while it is held, with its docks and grasps.

use super::context::Context;
use super::table::{Table, Value};
use super::{keys, robot, shape};
use crate::{Anchor, GraspContact, Object, Result};

pub(super) fn read(table: &Table, name: String, context: &mut Context) -> Result<Object> {
    table.only(&keys::known::<Object>(&["name", "kind", "shape", "start", "goal", "docks", "grasp"]))?;
    let turns = table.required("kind")?.one_of(&["translating", "rigid"])? == "rigid";
    let shape = shape::union(table.required("shape")?, context)?;
    let mut object = if turns { Object::rigid(name, shape) } else { Object::translating(name, shape) };
    robot::read_ends(table, &mut object.body)?;
    object = keys::read(table, object)?;
    for grasp in table.tables("grasp")? {
        grasp.only(&["contacts", "either_order"])?;
        let contacts = grasp.required("contacts")?.each(|value| contact(value.table()?, context.spatial))?;
        object.grasps.push((contacts, grasp.optional("either_order", Value::boolean)? == Some(true)));
    }
    match table.get("docks") {
        None => Ok(object),
        Some(docks) if docks.is_list() => Ok(object.docks(docks.each(Value::vector)?)),
        Some(docks) => docks.one_of(&["auto"]).map(|_| object.dock_anywhere()),
    }
}

fn contact(table: Table, spatial: bool) -> Result<GraspContact> {
    table.only(&["robot", "link", "point", "on", "between", "opening"])?;
    let robot = table.required("robot")?.text()?;
    let point = |table: &Table, key: &str| {
        table.optional(key, Value::vector).map(|point| point.unwrap_or(vec![0.0; if spatial { 3 } else { 2 }]))
    };
    let finger = |table: Table| -> Result<Anchor> {
        Ok(Anchor::link(robot, table.optional("link", Value::text)?.unwrap_or_default(), &point(&table, "point")?))
    };
    let mut contact = match table.get("between") {
        None => GraspContact::new(finger(table)?, point(&table, "on")?),
        Some(between) => {
            table.refuse(&["link", "point"], "belongs in each of the fingers that the contact lies `between`")?;
            let [a, b] = between.array("two fingers")?.map(|value| finger(value.table()?.only(&["link", "point"])?));
            GraspContact::between([a?, b?], point(&table, "on")?)
        }
    };
    contact.opening = table.optional("opening", Value::number)?;
    Ok(contact)
}
