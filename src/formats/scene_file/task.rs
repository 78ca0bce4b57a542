//! `[[task]]`: a condition that the local planner must achieve before the robots head for their goals.

use super::keys;
use super::table::{Table, Value};
use crate::{Anchor, Result, Task};

pub(super) fn read(table: &Table) -> Result<Task> {
    let kind = table.required("kind")?.one_of(&["configuration", "point", "align", "clearance"])?;
    let own_keys: &[&str] = match kind {
        "configuration" => &["kind", "robot", "at"],
        "clearance" => &["kind", "distance"],
        _ => &["kind", "from", "to"],
    };
    table.only(&keys::known::<Task>(own_keys))?;
    let anchor = |key: &str, vector: &str| {
        let table = table.required(key)?.table()?.only(&["robot", "link", vector])?;
        let vector = table.required(vector)?.vector()?;
        match table.optional("robot", Value::text)? {
            Some(robot) => Ok(Anchor::link(robot, table.optional("link", Value::text)?.unwrap_or_default(), &vector)),
            None => table.refuse(&["link"], "needs a `robot` beside it").map(|_| Anchor::world(&vector)),
        }
    };
    let task = match kind {
        "configuration" => Task::configuration(table.required("robot")?.text()?, &table.required("at")?.vector()?),
        "point" => Task::point(anchor("from", "point")?, anchor("to", "point")?),
        "align" => Task::align(anchor("from", "axis")?, anchor("to", "axis")?),
        _ => Task::clearance(table.number("distance")?),
    };
    keys::read(table, task)
}
