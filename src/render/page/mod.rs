//! A self-contained HTML page that plays a plan. This file packs the data as JSON, and the scripts in this folder draw
//! it.

use serde_json::{Value, json};

use super::canvas::{Canvas, data_address, outlined};
use super::colour::MINIMUM;
use super::frames::{Frames, Model, Part};
use super::motion::Motion;
use super::{bodies, events, minima, robots, slices};
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::geometry::{Octree, Transform, Vec3};
use crate::model::{DofKind, System};
use crate::verify::{Timeline, Verifier};
use crate::{Plan, Result, Scene};

/// The plots have one sample per this many frames.
const STRIDE: usize = 3;
/// The most slices of an octree. A page shows the one that is nearest in time.
const SLICES: usize = 32;

pub(super) struct Page<'a> {
    pub scene: &'a Scene,
    pub plan: Option<&'a Plan>,
    pub motions: &'a [Motion<'a>],
    pub frames: Frames<'a>,
    pub title: &'a str,
}

impl Page<'_> {
    /// A planar scene comes with a `canvas` on which its world is drawn.
    pub fn write(&self, canvas: Option<Canvas>) -> Result<String> {
        let tree = self.plan.and_then(|plan| plan.diagnostics.tree.as_deref());
        let cells = tree.map(|tree| self.cells(tree, canvas.as_ref())).transpose()?;
        let (picture, view) = match canvas {
            Some(canvas) => self.plane(canvas),
            None => ("<canvas></canvas>".into(), self.space()),
        };
        let times = Vec::from_iter(self.frames.times.iter().copied().step_by(STRIDE));
        let events = self.plan.iter().flat_map(|plan| &plan.events).map(|event| json!([event.time, event.to_string()]));
        let data = json!({
            "title": self.title,
            "duration": self.frames.times.last(),
            "start": self.frames.highlight.time,
            "view": view,
            "cells": cells,
            "plots": self.plots(&times)?,
            "events": Vec::from_iter(events),
        });
        Ok(format!(
            "{}<main>{picture}</main>\n<script type=\"application/json\" id=\"data\">{}</script>\n<script>\n{}{}{}{}</script>\n",
            include_str!("head.html"),
            // Escape `<`, so that no name can close the script element.
            data.to_string().replace('<', "\\u003c"),
            include_str!("plane.js"),
            include_str!("space.js"),
            include_str!("cells.js"),
            include_str!("player.js"),
        ))
    }

    /// Slices of the tree through the motion, and the robot's place on them at every frame.
    fn cells(&self, tree: &Octree, canvas: Option<&Canvas>) -> Result<Value> {
        slices::ensure_fits(tree, self.motions)?;
        let times = &self.frames.times;
        let y_down = self.scene.world.y_down();
        let at = |time: f64| Vec::from_iter(self.motions.iter().flat_map(|motion| motion.when(time)));
        let count = if tree.axes.len() > 2 { SLICES.min(times.len()) } else { 1 };
        let moments = Vec::from_iter((0..count).map(|slice| at(times[slice * (times.len() - 1) / (count - 1).max(1)])));
        let images = threads::try_map(&moments, |q| slices::bitmap(tree, q, y_down).map(|png| data_address(&png)))?;
        let marks = times.iter().flat_map(|&time| slices::place(tree, &at(time), y_down).map(|share| share as f32));
        let dofs = Vec::from_iter(self.scene.robots.iter().flat_map(|robot| &robot.dofs).take(tree.axes.len().min(2)));
        let is_floor = matches!(dofs[..], [_, second] if second.kind == DofKind::Position(1));
        let floor = canvas.filter(|_| is_floor).map(|canvas| {
            let corner =
                |far: f64| Vec3::from_fn(|k, _| tree.axes[..2].get(k).map_or(0.0, |axis| axis.low + far * axis.span));
            let [a, b] = [0.0, 1.0].map(|far| canvas.project(&corner(far)));
            [a.x, a.y.min(b.y), b.x - a.x, (b.y - a.y).abs()]
        });
        Ok(json!({
            "axes": Vec::from_iter(dofs.iter().map(|dof| &*dof.name)).join(" and "),
            "images": images,
            "marks": rounded(&Vec::from_iter(marks), 1e4),
            "floor": floor,
        }))
    }

    /// The data of a planar scene. Each part is drawn at its start, and each frame gives its position in pixels and its
    /// rotation since the start.
    fn plane(&self, mut canvas: Canvas) -> (String, Value) {
        self.frames.highlight.draw_obstacles(&mut canvas, &self.scene.world);
        minima::draw(&mut canvas, &minima::places(self.plan, self.motions));
        canvas.group("id=\"paths\"", |canvas| robots::draw_paths(canvas, self.motions));
        let mut frames: Vec<Vec<[f32; 3]>> = Vec::new();
        for Part { name, solid, colour, has_heading, poses } in &self.frames.parts {
            canvas.group(&format!("class=\"part\" {}", outlined(*colour, 1.0)), |canvas| {
                canvas.title(name);
                bodies::draw(canvas, solid, &poses[0], *colour);
                if *has_heading {
                    bodies::heading(canvas, solid, &poses[0], *colour);
                }
            });
            let frame = |pose: &Transform| {
                let at = canvas.project(&pose.translation.vector);
                let turn = pose.rotation * poses[0].rotation.inverse();
                [at.x, at.y, canvas.clockwise(turn[(1, 0)].atan2(turn[(0, 0)]))].map(|value| value as f32)
            };
            frames.push(poses.iter().map(frame).collect());
        }
        events::draw(&mut canvas, self.motions, self.plan.map_or(&[], |plan| &plan.events));
        (
            canvas.finish(),
            json!({ "frames": Vec::from_iter(frames.iter().map(|frames| rounded(frames.as_flattened(), 1e3))) }),
        )
    }

    fn space(&self) -> Value {
        let model = |model: &Model| {
            json!({
                "colour": model.colour.0,
                "corners": rounded(model.corners().as_flattened(), 1e5),
                "triangles": model.mesh.triangles.as_flattened(),
                "places": rounded(model.places().as_flattened(), 1e5),
                "attitudes": rounded(model.orientations().as_flattened(), 1e5),
            })
        };
        let flat = |points: Vec<Vec3>| Vec::from_iter(points.iter().flatten().map(|&value| value as f32));
        let extent = self.motions.iter().flat_map(Motion::extent).filter(robots::is_finite);
        json!({
            "models": Vec::from_iter(self.frames.models(&self.scene.world).iter().map(model)),
            "traces": Vec::from_iter(self.motions.iter().flat_map(Motion::traces).map(|trace| rounded(&flat(trace), 1e5))),
            "minima": { "colour": MINIMUM.0, "places": rounded(&flat(minima::places(self.plan, self.motions)), 1e4) },
            "box": flat(super::world::enclose(extent).unwrap_or_default().to_vec()),
        })
    }

    /// Plots of each robot's configuration and of the clearance over time. A crowd gets no plots.
    fn plots(&self, times: &[f64]) -> Result<Vec<Value>> {
        let Some(plan) = self.plan.filter(|_| times.len() > 1 && self.motions.len() <= robots::CROWD) else {
            return Ok(Vec::new());
        };
        let system = System::with_movers(&self.scene.world, &self.scene.robots);
        let mut plots = Vec::new();
        if let Some(timeline) = Timeline::of_paths(&system, &plan.paths).ok().filter(Timeline::is_playable) {
            // Clearances beyond this range are of no interest, and cost more to measure.
            let range = self.scene.robots.iter().map(robots::longest_side).fold(1.0, f64::max);
            let verifier = Verifier::new(&system, Deadline::NEVER);
            let values: Vec<f64> =
                times.iter().map(|&time| verifier.clearance(&timeline.at(time), range)).collect::<Result<_>>()?;
            plots.push(json!({ "name": format!("clearance, up to {range:.1}"), "lines": [["metres", values]] }));
        }
        for motion in self.motions {
            let robot = motion.robot;
            let rows =
                Vec::from_iter(times.iter().map(|&time| robot.shifted(&motion.when(time), &self.scene.world.origin)));
            let lines = robot
                .dofs
                .iter()
                .enumerate()
                .map(|(k, dof)| json!([dof.name, Vec::from_iter(rows.iter().map(|q| q[k]))]));
            plots.push(json!({ "name": robot.name, "lines": Vec::from_iter(lines) }));
        }
        Ok(plots)
    }
}

/// Rounds `values` to multiples of 1 / `parts`, which keeps the page small.
fn rounded(values: &[f32], parts: f64) -> Vec<f64> {
    values.iter().map(|&value| (f64::from(value) * parts).round() / parts).collect()
}
