//! Moves a robot's tool along a straight line or an arc.

mod follower;
mod singularity;
mod stroke;
mod wheeled;

pub(crate) use stroke::Stroke;

use crate::geometry::CartesianPath;
use crate::model::System;
use crate::query::Query;
use crate::verify::Route;
use crate::{Cause, Result};
use follower::Follower;

/// How far a stroke can be followed, in metres, and what stops it.
pub(crate) struct Blocked {
    pub reached: f64,
    pub cause: Cause,
    pub reason: String,
}

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    (!matches!(system.robots[..], [robot] if robot.has_no_free_step()))
        .then(|| "it moves one robot whose every step has `line` or `arc_through`".into())
}

/// The clear route on which the query's lone robot follows a `stroke` from the configuration `from`.
pub(crate) fn follow(query: &Query, from: &[f64], stroke: &Stroke) -> Result<Result<Route, Blocked>> {
    let allowances = query.verifier.inside_margin(from)?;
    let mut follower = Follower { query, stroke, allowances, route: vec![from.to_vec()], reached: 0.0, entry: None };
    let obstruction = if query.system.has_car() { wheeled::drive(&mut follower)? } else { follower.run()? };
    let Some((cause, why)) = obstruction else { return Ok(Ok(follower.route)) };
    let shape = if matches!(stroke.path, CartesianPath::Line { .. }) { "line" } else { "arc" };
    let (length, reached) = (stroke.path.length(), follower.reached * stroke.path.length());
    let reason = format!("the {shape} can be followed for {reached:.4} of its {length:.4} m: then {why}");
    Ok(Err(Blocked { reached, cause, reason }))
}
