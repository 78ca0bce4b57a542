//! The fewest reversals, against an exhaustive search that shares no code with the planner.

use std::collections::{HashSet, VecDeque};
use std::f64::consts::{PI, TAU};

use wayfield::{Method, Objective, Scene};

use crate::support::*;

const LENGTH: f64 = 6.0;

/// The fewest reversals that turn a car of 1 m by 0.5 m, with a turning radius of 1 m, round in a lane.
fn exhaustive(width: f64) -> usize {
    let inside = |[x, y, heading]: [f64; 3]| {
        let (sin, cos) = heading.sin_cos();
        let corners = [(-0.2, -0.25), (-0.2, 0.25), (0.8, -0.25), (0.8, 0.25)]
            .map(|(u, v)| (x + u * cos - v * sin, y + u * sin + v * cos));
        corners.iter().all(|(x, y)| (0.0..=LENGTH).contains(x) && (0.0..=width).contains(y))
    };
    let start = [LENGTH / 2.0, width / 2.0, 0.0];
    let mut open = VecDeque::from([(start, 1i32, 0), (start, -1, 0)]);
    let mut seen = HashSet::new();
    while let Some((place @ [x, y, heading], gear, reversals)) = open.pop_front() {
        if !inside(place)
            || !seen.insert((
                (x / 0.025) as i32,
                (y / 0.025) as i32,
                (heading.rem_euclid(TAU) / 0.04).round() as i32,
                gear,
            ))
        {
            continue;
        }
        if (x - start[0]).hypot(y - start[1]) < 0.04 && (heading.rem_euclid(TAU) - PI).abs() < 0.04 {
            return reversals;
        }
        open.push_back((place, -gear, reversals + 1));
        for curvature in [-1.0, 0.0, 1.0] {
            let step = 0.04 * f64::from(gear);
            let (sin, cos) = (heading + curvature * step / 2.0).sin_cos();
            open.push_front(([x + step * cos, y + step * sin, heading + curvature * step], gear, reversals));
        }
    }
    panic!("the car cannot turn in a lane of {width} m");
}

#[test]
fn the_fewest_reversals_match_exhaustive_search() {
    let mut counts = Vec::new();
    for width in [3.4, 2.2, 1.55] {
        let scene = Scene::from_toml(&format!(
            "version = 1\nworld.bounds = [[0, 0], [{LENGTH}, {width}]]\n[[robot]]\nname = 'car'\nkind = 'car'\nwheelbase = 1\nmax_steer = {}
             shape = {{ box = [1, 0.5], at = [0.3, 0] }}\nstart = [3, {middle}, 0]\ngoal = [3, {middle}, {PI}]",
            PI / 4.0,
            middle = width / 2.0
        ));
        let mut options = options(Method::Car, 0);
        options.objective = Objective::Reversals;
        let plan = solve(&mut cpu(), &scene.unwrap(), &options);
        let reversals = plan.paths[0].gears.windows(2).filter(|pair| pair[0] != pair[1]).count();
        assert_eq!((reversals, plan.notes), (exhaustive(width), Vec::new()), "in a lane of {width} m");
        counts.push(reversals);
    }
    assert!(counts[0] < counts[1] && counts[1] < counts[2], "{counts:?}");
}
