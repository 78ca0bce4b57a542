//! Chooses the side from which a spatial scene is seen.

use nalgebra::Rotation3;

use super::raster::{Finish, Piece, Raster};
use crate::geometry::Vec3;
use crate::render::colour::INK;

const ELEVATION: f64 = 26.0;
/// The candidate azimuths, in degrees. None looks along an axis or a diagonal, where the edges of boxes would coincide.
const AZIMUTHS: [f64; 8] = [-55.0, -35.0, 35.0, 55.0, 125.0, 145.0, -125.0, -145.0];
/// The side of a trial picture, in pixels.
const TRIAL: usize = 160;

/// Takes the world to a view with x to the right, y up and z towards the eye.
fn turn(azimuth: f64) -> Rotation3<f64> {
    let [(sin, cos), (rise, level)] = [azimuth, ELEVATION].map(|angle| angle.to_radians().sin_cos());
    Rotation3::face_towards(&Vec3::new(level * cos, level * sin, rise), &Vec3::z()).inverse()
}

/// Chooses the three-quarter view of the box `stage` in which the `world` hides least of the `robots`, and their
/// `traces` are least foreshortened. It prefers the side from which the robots `approach` the world, because shelves
/// and boxes are open on that side.
pub(super) fn choose(
    stage: [Vec3; 2],
    approach: Vec3,
    world: &[Piece],
    robots: &[Piece],
    traces: &[Vec<Vec3>],
) -> Rotation3<f64> {
    let centre = (stage[0] + stage[1]) / 2.0;
    let scale = TRIAL as f64 / (stage[1] - stage[0]).norm();
    let merit = |turn: &Rotation3<f64>| {
        let project = |point: &Vec3| (turn * (centre - point) * scale).add_scalar(TRIAL as f64 / 2.0);
        let mut raster = Raster::new([TRIAL; 2]);
        raster.draw(world, &project, INK, Finish::Opaque);
        let seen = raster.draw(robots, &project, INK, Finish::Opaque);
        let steps = traces.iter().flat_map(|trace| trace.windows(2));
        let length: f64 = steps.map(|step| (project(&step[1]) - project(&step[0])).xy().norm()).sum();
        (seen as f64 + 20.0) * (length + TRIAL as f64 / 2.0) * (1.0 - 0.3 * (turn * approach).z)
    };
    let views = AZIMUTHS.map(turn).map(|turn| (merit(&turn), turn));
    views.into_iter().reduce(|best, view| if view.0 > best.0 { view } else { best }).expect("there are views").1
}
