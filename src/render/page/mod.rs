//! One offline page that plays a plan. The scripts beside this file draw what is packed here as JSON.

use serde_json::{Value, json};

use super::canvas::{Canvas, paint};
use super::colour::{ALARM, Colour, INK};
use super::motion::Motion;
use super::reel::{Model, Part, Reel};
use super::{events, robots};
use crate::budget::Deadline;
use crate::geometry::{Pose, Vec3};
use crate::scene::System;
use crate::trajectory::{Timeline, Verifier};
use crate::{Plan, Result, Scene};

/// The plots show every so many frames.
const STRIDE: usize = 3;

pub(super) struct Page<'a> {
    pub scene: &'a Scene,
    pub plan: Option<&'a Plan>,
    pub motions: &'a [Motion<'a>],
    pub reel: Reel<'a>,
    pub title: &'a str,
}

impl Page<'_> {
    /// A planar scene comes with a `canvas` on which its world is drawn.
    pub fn write(&self, canvas: Option<Canvas>) -> Result<String> {
        let (picture, view) = match canvas {
            Some(canvas) => self.plane(canvas),
            None => ("<canvas></canvas>".into(), self.space()),
        };
        let times = Vec::from_iter(self.reel.times.iter().copied().step_by(STRIDE));
        let events = self.plan.iter().flat_map(|plan| &plan.events).map(|event| json!([event.time, event.to_string()]));
        let data = json!({
            "title": self.title,
            "duration": self.reel.times.last(),
            "view": view,
            "plots": self.plots(&times)?,
            "events": Vec::from_iter(events),
        });
        Ok(format!(
            "{}<main>{picture}</main>\n<script type=\"application/json\" id=\"data\">{}</script>\n<script>\n{}{}{}</script>\n",
            include_str!("head.html"),
            // So that no name can end the script.
            data.to_string().replace('<', "\\u003c"),
            include_str!("plane.js"),
            include_str!("space.js"),
            include_str!("player.js"),
        ))
    }

    /// Whether the reason for a failure names this body.
    fn offends(&self, name: &str) -> bool {
        self.plan.and_then(|plan| plan.reason.as_ref()).is_some_and(|reason| reason.contains(&format!("`{name}`")))
    }

    fn colour(&self, name: &str, own: Colour) -> Colour {
        if self.offends(name) { ALARM } else { own }
    }

    /// Each part is drawn at its start. Its frames are its place in pixels and how far it has turned since.
    fn plane(&self, mut canvas: Canvas) -> (String, Value) {
        for obstacle in self.scene.world.obstacles.iter().filter(|obstacle| self.offends(&obstacle.name)) {
            let data: String =
                obstacle.solid.shapes.iter().map(|shape| canvas.outline(shape, &Pose::identity())).collect();
            canvas.path(&data, &paint(ALARM, ALARM, 1.0));
        }
        canvas.group("id=\"paths\"", |canvas| robots::draw_ways(canvas, self.motions));
        let mut frames: Vec<Vec<[f32; 3]>> = Vec::new();
        for Part { name, solid, colour, poses } in &self.reel.parts {
            let colour = self.colour(name, *colour);
            canvas.group(&format!("class=\"part\" {}", paint(colour, colour.towards(INK, 0.5), 1.0)), |canvas| {
                canvas.title(name);
                let data = match solid.reach * canvas.scale < 2.5 {
                    true => canvas.circle(&poses[0].translation.vector, 2.5),
                    false => solid.shapes.iter().map(|shape| canvas.outline(shape, &poses[0])).collect(),
                };
                canvas.path(&data, "");
            });
            let frame = |pose: &Pose| {
                let (at, turn) =
                    (canvas.project(&pose.translation.vector), pose.rotation * poses[0].rotation.inverse());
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
                "colour": self.colour(model.name, model.colour).0,
                "corners": rounded(model.corners().as_flattened(), 1e5),
                "triangles": model.mesh.triangles.as_flattened(),
                "places": rounded(model.places().as_flattened(), 1e5),
                "attitudes": rounded(model.attitudes().as_flattened(), 1e5),
            })
        };
        let flat = |points: Vec<Vec3>| Vec::from_iter(points.iter().flatten().map(|&value| value as f32));
        let extent = self.motions.iter().flat_map(Motion::extent).filter(robots::is_finite);
        json!({
            "models": Vec::from_iter(self.reel.models(&self.scene.world).iter().map(model)),
            "traces": Vec::from_iter(self.motions.iter().flat_map(Motion::traces).map(|trace| rounded(&flat(trace), 1e5))),
            "box": flat(super::world::enclose(extent).unwrap_or_default().to_vec()),
        })
    }

    /// Each robot's configuration over time, and the clearance. A crowd has none.
    fn plots(&self, times: &[f64]) -> Result<Vec<Value>> {
        let Some(plan) = self.plan.filter(|_| times.len() > 1 && self.motions.len() <= robots::CROWD) else {
            return Ok(Vec::new());
        };
        let (system, mut plots) = (System::with_movers(&self.scene.world, &self.scene.robots), Vec::new());
        if let Some(timeline) = Timeline::of_paths(&system, &plan.paths).ok().filter(Timeline::is_playable) {
            // Any farther is of no interest, and costs more to measure.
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

/// To whole `parts` of a unit, which keeps the page small.
fn rounded(values: &[f32], parts: f64) -> Vec<f64> {
    values.iter().map(|&value| (f64::from(value) * parts).round() / parts).collect()
}
