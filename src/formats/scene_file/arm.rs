//! Arms: a base, `[[robot.link]]` tables or a URDF, and the loads that they hold.

use std::path::Path;

use super::context::Context;
use super::table::{Table, Value};
use super::{keys, shape};
use crate::formats::urdf::{Arguments, Description, Reader};
use crate::{Link, Result, Robot};

pub(super) fn read(table: &Table, name: String, context: &mut Context) -> Result<Robot> {
    let mut arm = if let Some(urdf) = table.get("urdf") {
        table.refuse(&["link"], "does not apply to an arm with a `urdf`; a [[robot.load]] adds a shape to it")?;
        described(table, urdf, context)?.named(name)
    } else {
        table.refuse(&["srdf", "hold", "xacro_args"], "applies to an arm with a `urdf`")?;
        let tables = table.tables("link")?;
        let links = tables.iter().zip(1..).map(|(table, number)| link(table, number, context));
        Robot::arm(name, links.collect::<Result<Vec<_>>>()?)
    };
    arm.base = table.optional("base", |base| shape::pose(base, context.spatial))?;
    for value in table.optional("hold", Value::table)?.iter().flat_map(Table::values) {
        arm = arm.hold(value.key, value.number()?);
    }
    for load in table.tables("load")? {
        load.only(&["name", "link", "shape", "touches"])?;
        let touches = load.optional("touches", |links| links.each(Value::text))?.unwrap_or_default();
        let shape = shape::union(load.required("shape")?, context)?;
        arm = arm.attach(load.name_or("load".into())?, load.required("link")?.text()?, shape, &touches);
    }
    Ok(arm)
}

fn link(table: &Table, number: usize, context: &mut Context) -> Result<Link> {
    table.only(&keys::known::<Link>(&["name", "joint", "origin", "limits", "shape"]))?;
    let name = table.name_or(format!("link {number}"))?;
    let joint = table.required("joint")?;
    let limits = |advice: &str| {
        let limits = table.get("limits").ok_or_else(|| joint.error(format!("this joint needs `limits`{advice}")))?;
        limits.numbers("[low, high]")
    };
    let unlimited = |why: &str, link: Link| table.refuse(&["limits"], why).map(|_| link);
    let mut link = match joint.one_of(&["revolute", "continuous", "prismatic", "fixed"])? {
        "revolute" => Link::revolute(name, limits("; if it turns for ever, make it \"continuous\"")?),
        "prismatic" => Link::prismatic(name, limits("")?),
        "continuous" => {
            unlimited("does not apply to a continuous joint; make it \"revolute\"", Link::continuous(name))?
        }
        _ => unlimited("does not apply to a fixed joint", Link::fixed(name))?,
    };
    link.origin = table.optional("origin", |origin| shape::pose(origin, context.spatial))?.unwrap_or_default();
    link.shape = table.optional("shape", |shape| shape::union(shape, context))?;
    keys::read(table, link)
}

fn described(table: &Table, urdf: Value, context: &mut Context) -> Result<Robot> {
    let srdf = table.get("srdf");
    let arguments = table.optional("xacro_args", xacro_arguments)?.unwrap_or_default();
    let key = (urdf.string()?, srdf.map(Value::string).transpose()?, arguments.clone());
    if let Some(known) = context.described.get(&key) {
        return Ok(known.clone());
    }
    let mut reader = Reader::new(arguments);
    let mut description = with_xml(urdf, &mut reader, context, Description::parse)?;
    if let Some(srdf) = srdf {
        with_xml(srdf, &mut reader, context, |text, _| description.add_srdf(text))?;
    }
    let description = table.get("xacro_args").unwrap_or(urdf).blame(description.completed(reader))?;
    context.sources.extend(description.sources.iter().cloned());
    Ok(context.described.entry(key).or_insert(Robot::described(description)).clone())
}

/// A table of texts, numbers and truth values, each as the text that xacro takes.
fn xacro_arguments(table: Value) -> Result<Arguments> {
    let argument = |value: Value| {
        let text = match value.boolean() {
            Ok(truth) => truth.to_string(),
            // Empty text is a common value, as for a prefix.
            Err(_) if value.is_text() => value.string().unwrap_or_default(),
            Err(_) => value.number()?.to_string(),
        };
        Ok((value.key.into(), text))
    };
    table.table()?.values().map(argument).collect()
}

/// Parses the XML that `value` holds, or else the file that it names.
fn with_xml<T>(
    value: Value,
    reader: &mut Reader,
    context: &mut Context,
    parse: impl FnOnce(&str, &Path) -> Result<T>,
) -> Result<T> {
    match value.text()?.trim_start() {
        xml if xml.starts_with('<') => {
            parse(xml, context.file).map_err(|error| value.error(format!("in `{}`, {error}", value.key)))
        }
        _ => context.read(value, |path| reader.read(path, |text| parse(text, path))),
    }
}
