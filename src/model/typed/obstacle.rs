//! Obstacles, still or moving.

use super::refusal::{Checked, Locate, Site, check_keys, refuse};
use super::shape::Shape;
use crate::base::declared::{Kinds, keys};
use crate::base::words;
use crate::model::{Goal, Mover, RobotModel, StaticObstacle, Track, UnknownSpace, frame_name, numbers};

/// The largest time, in seconds, or coordinate, in metres, that the verifier accepts in a motion.
const MAX_MOTION_VALUE: f64 = 1e12;
const STILL: Kinds = Kinds { names: &["still"], description: "a still obstacle, not to one that moves" };

keys! {
    /// Something that robots must keep clear of.
    #[derive(Clone, Debug)]
    Obstacle {
        required {
            pub(super) name: String,
            shape: Shape,
        }
        structured {
            /// The frame that the shape is given in. In Python, the shape itself carries this name.
            pub(super) frame: Option<String>,
            /// Each row is a time and then a configuration.
            pub(crate) motion: Option<Vec<Vec<f64>>>,
        }
        pub(super) keys {
            /// Lets links overlap a still obstacle: `"link"` of every robot, or `"robot/link"`.
            may_touch: Vec<String>, only_for(STILL);
        }
    }
}

/// An obstacle as the world holds it.
pub(super) enum Built {
    Still(StaticObstacle),
    Moving(Box<Mover>),
}

impl Obstacle {
    /// An obstacle that stands where its shape is.
    pub fn new(name: impl Into<String>, shape: Shape) -> Self {
        Self::with_defaults(name.into(), shape)
    }

    /// Names the frame that the shape is given in. A scene in [another frame](crate::Scene::frame) refuses the obstacle.
    pub fn frame(self, frame: impl AsRef<str>) -> Self {
        Self { frame: frame_name(frame.as_ref()), ..self }
    }

    /// Makes the obstacle move, and adds the pose of its shape at `time`: `[x, y]` or `[x, y, angle]` in the plane,
    /// and `[x, y, z]` or `[x, y, z, qx, qy, qz, qw]` in space.
    ///
    /// The obstacle moves linearly between its waypoints, and rests before the first and after the last.
    pub fn waypoint(mut self, time: f64, configuration: impl AsRef<[f64]>) -> Self {
        self.motion.get_or_insert_default().push([&[time], configuration.as_ref()].concat());
        self
    }

    /// The space that the obstacle's octomaps have never observed. A moving octomap is a scanned body, and has none.
    pub(super) fn unknown_space(&self) -> &[UnknownSpace] {
        if self.motion.is_some() { &[] } else { &self.shape.unknown }
    }

    pub(super) fn build(&self, robots: &[RobotModel], site: &mut Site) -> Checked<Built> {
        let mut forms = self.shape.forms(site)?;
        check_keys(self, if self.motion.is_some() { "moving" } else { "still" })?;
        let spatial = site.world.spatial;
        let Some(rows) = &self.motion else {
            // The origin is near the shapes and a whole number, so the subtraction is exact even far from zero.
            forms.iter_mut().for_each(|form| form.pose.translation.vector -= site.world.origin);
            let may_touch = self.touching_links(robots).at("may_touch")?;
            let replaced = site.world.obstacles.iter().find(|old| old.name == self.name);
            let solid = self.shape.solid_of(forms, replaced.map(|old| &old.solid));
            return Ok(Built::Still(StaticObstacle { name: self.name.clone(), solid, may_touch }));
        };
        let mut track = self.track(rows, spatial).at("motion")?;
        // A body that is never turned is cheaper to plan among and to verify.
        let upright: &[f64] = if spatial { &[0.0, 0.0, 0.0, 1.0] } else { &[0.0] };
        let turns = track.waypoints.iter().any(|q| !q.ends_with(upright));
        let mut robot = RobotModel::mobile(&self.name, forms, spatial, 1.0, turns.then_some(1.0));
        for q in &mut track.waypoints {
            *q = robot.shifted(&q[..robot.dofs.len()], &-site.world.origin);
        }
        robot.start.clone_from(&track.waypoints[0]);
        robot.goal = Goal::at(&track.waypoints[track.waypoints.len() - 1]);
        Ok(Built::Moving(Box::new(Mover { robot, track })))
    }

    /// The names of the robot and the link, for each link that `may_touch` matches.
    fn touching_links(&self, robots: &[RobotModel]) -> Checked<Vec<[String; 2]>> {
        let robots = robots.iter().filter(|robot| robot.object.is_none());
        let links = robots.flat_map(|robot| robot.link_names().map(|link| [robot.name.clone(), link.to_owned()]));
        let mut chosen = Vec::new();
        for (index, name) in self.may_touch.iter().flatten().enumerate() {
            let known = Vec::from_iter(links.clone().flat_map(|link| [link[1].clone(), link.join("/")]));
            words::index("link", name, known.iter().map(String::as_str)).at(index)?;
            chosen.extend(links.clone().filter(|link| link[1] == *name || link.join("/") == *name));
        }
        Ok(chosen)
    }

    fn track(&self, rows: &[Vec<f64>], spatial: bool) -> Checked<Track> {
        let mut track = Track::default();
        for (index, row) in rows.iter().enumerate() {
            let (time, q) = waypoint(row, spatial).at(index)?;
            if let Some(before) = track.times.last().filter(|&&before| time <= before) {
                let fault = if time == *before { "repeats" } else { "runs backwards" };
                let name = &self.name;
                return refuse(format!("time {fault} in the `motion` of `{name}`: {time} follows {before}")).at(index);
            }
            track.times.push(time);
            track.waypoints.push(q);
        }
        if rows.is_empty() { refuse("`motion` needs at least one row") } else { Ok(track) }
    }
}

/// A row's time, and its configuration as that of a rigid body.
fn waypoint(row: &[f64], spatial: bool) -> Checked<(f64, Vec<f64>)> {
    numbers::all_finite("motion", row)?;
    let q = match (row, spatial) {
        (&[_, x, y], false) => vec![x, y, 0.0],
        (&[_, x, y, angle], false) => vec![x, y, angle],
        (&[_, x, y, z], true) => vec![x, y, z, 0.0, 0.0, 0.0, 1.0],
        (&[_, x, y, z, i, j, k, w], true) => match nalgebra::Vector4::new(i, j, k, w).try_normalize(numbers::NO_LENGTH)
        {
            Some(unit) => [&[x, y, z], unit.as_slice()].concat(),
            None => return refuse("the quaternion has no length"),
        },
        _ => {
            let layout =
                if spatial { "[t, x, y, z] or [t, x, y, z, qx, qy, qz, qw]" } else { "[t, x, y] or [t, x, y, angle]" };
            return refuse(format!("a row of `motion` needs {layout}, and has a list of {}", row.len()));
        }
    };
    match row[0] {
        time if time < 0.0 => refuse(format!("the clock starts at 0, so a time in `motion` cannot be {time}")),
        _ if row.iter().any(|value| value.abs() > MAX_MOTION_VALUE) => {
            refuse(format!("a number in `motion` is at most {MAX_MOTION_VALUE:e} in size"))
        }
        // Adding zero turns a negative zero into a positive zero.
        time => Ok((time + 0.0, q)),
    }
}
