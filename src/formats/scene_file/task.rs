//! `[[task]]`: what the local planner must bring about before the robots head for their goals.

use super::table::{Table, Value};
use crate::{Anchor, Result, Task};

const COMMON_KEYS: [&str; 5] = ["kind", "weight", "tolerance", "stage", "keep"];

pub(super) fn read(table: &Table) -> Result<Task> {
    let kind = table.required("kind")?.one_of(&["configuration", "point", "align", "clearance"])?;
    let own_keys: &[&str] = match kind {
        "configuration" => &["robot", "at"],
        "clearance" => &["distance"],
        _ => &["from", "to"],
    };
    table.only(&[&COMMON_KEYS, own_keys].concat())?;
    let anchor = |key: &str, vector: &str| {
        let table = table.required(key)?.table()?.only(&["robot", "link", vector])?;
        let vector = table.required(vector)?.vector()?;
        match table.optional("robot", Value::text)? {
            Some(robot) => Ok(Anchor::link(robot, table.optional("link", Value::text)?.unwrap_or_default(), &vector)),
            None => table.refuse(&["link"], "needs a `robot` beside it").map(|_| Anchor::world(&vector)),
        }
    };
    let mut task = match kind {
        "configuration" => Task::configuration(table.required("robot")?.text()?, &table.required("at")?.vector()?),
        "point" => Task::point(anchor("from", "point")?, anchor("to", "point")?),
        "align" => Task::align(anchor("from", "axis")?, anchor("to", "axis")?),
        _ => Task::clearance(table.number("distance")?),
    };
    let whole = |value: Value| match value.positive()? {
        stage if stage.fract() == 0.0 => Ok(stage as u32),
        stage => Err(value.error(format!("a stage is a whole number, not {stage}"))),
    };
    task.weight = table.optional("weight", Value::number)?.unwrap_or(task.weight);
    task.tolerance = table.optional("tolerance", Value::number)?.unwrap_or(task.tolerance);
    task.stage = table.optional("stage", whole)?.unwrap_or(task.stage);
    task.keep = table.optional("keep", Value::boolean)?.unwrap_or(task.keep);
    Ok(task)
}
