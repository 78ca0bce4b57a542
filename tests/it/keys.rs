//! Each key that a part of a scene declares can be set by name and read from a scene file.

use wayfield::{
    Declaration, KeySet, Link, Object, Obstacle, OptionKind, OptionValue, Robot, Scene, SceneBuilder, Shape, Target,
    Task,
};

use crate::support::assert_mentions;

/// A scene with one of each part. A line such as `#robot` marks the place for a further key of that part.
const EVERY_PART: &str = "[world]\nbounds = [[-4, -4], [4, 4]]\n#world
    [[obstacle]]\nshape.circle = 0.1\n#obstacle
    [[robot]]\nname = 'arm'\nkind = 'arm'\nstart = [0]\n#robot
    [[robot.link]]\nname = 'upper'\njoint = 'continuous'\nshape.circle = 0.1\n#link
    [[robot.target]]\nlink = 'upper'\nat = [1, 1]\n#target
    [[object]]\nkind = 'translating'\nshape.circle = 0.1\nstart = [2, 2]\ngoal = [3, 3]\n#object
    [[object.grasp]]\ncontacts = [{ robot = 'arm', link = 'upper' }]
    [[task]]\nkind = 'clearance'\ndistance = 1\n#task";

/// A value of the key's type that is not its default, by itself and as TOML.
fn sample(key: &Declaration) -> (OptionValue, String) {
    let (value, toml): (OptionValue, &str) = match key.kind {
        _ if !key.choices.is_empty() => return (key.choices[0].into(), format!("'{}'", key.choices[0])),
        OptionKind::Bool => (true.into(), "true"),
        OptionKind::Integer => (2.into(), "2"),
        OptionKind::Number | OptionKind::OneOrMany | OptionKind::OneOrThree => (0.5.into(), "0.5"),
        OptionKind::Numbers => ([0.5, 0.25].into(), "[0.5, 0.25]"),
        OptionKind::Text => ("base".into(), "'base'"),
        OptionKind::Names => (["upper"].into(), "['upper']"),
        OptionKind::NamePairs => ([["upper", "upper"]].into(), "[['upper', 'upper']]"),
        kind => panic!("no sample of the kind {kind:?}"),
    };
    (value, toml.into())
}

/// Checks each key of `part`, whose table is at `marker` in `EVERY_PART`.
fn check_keys<P: KeySet + Clone>(marker: &str, part: P) {
    let line = format!("line {}: ", EVERY_PART.lines().position(|line| line == marker).unwrap() + 1);
    let read = |entry: String| Scene::from_toml(&EVERY_PART.replace(marker, &entry));
    for (index, key) in P::declarations().iter().enumerate() {
        let name = key.name;
        let (value, toml) = sample(key);
        let mut changed = part.clone();
        changed.set(name, value).unwrap();
        let [before, after] = [&part, &changed].map(P::values);
        assert!((0..before.len()).all(|other| (before[other] != after[other]) == (other == index)), "{name}");

        // The sample may not suit this scene, but then the error is about the value and has the key's line.
        if let Err(error) = read(format!("{name} = {toml}")) {
            assert_mentions(&error, &[&line]);
            assert!(!error.to_string().contains("unknown key") && !error.to_string().contains("belongs"), "{error}");
        }
        assert_mentions(read(format!("{name} = {{}}")).unwrap_err(), &[&line, &format!("`{name}`")]);
        assert_mentions(read(format!("{name}x = {toml}")).unwrap_err(), &[&line, &format!("did you mean `{name}`")]);
    }
}

#[test]
fn every_declared_key_is_set_by_name_and_read_from_a_file() {
    Scene::from_toml(EVERY_PART).unwrap();
    check_keys("#world", SceneBuilder::new());
    check_keys("#obstacle", Obstacle::new("post", Shape::circle(0.1)));
    check_keys("#robot", Robot::point("dot"));
    check_keys("#link", Link::continuous("upper"));
    check_keys("#target", Target::position("upper", [1.0, 1.0]));
    check_keys("#object", Object::translating("ball", Shape::circle(0.1)));
    check_keys("#task", Task::clearance(1.0));
}

#[test]
fn a_file_and_the_builder_refuse_a_key_on_just_the_kinds_that_it_does_not_apply_to() {
    let disc = || Shape::circle(0.1);
    let link = "link = [{ joint = 'continuous', shape.circle = 0.1 }]";
    let kinds = [
        ("translating", Robot::point("r"), ""),
        ("rigid", Robot::rigid("r", disc()), "shape.circle = 0.1"),
        ("differential", Robot::differential("r", disc()), "shape.circle = 0.1"),
        ("car", Robot::car("r", disc(), 1.0, 0.5), "shape.circle = 0.1\nwheelbase = 1\nmax_steer = 0.5"),
        ("arm", Robot::arm("r", [Link::continuous("upper").shape(disc())]), link),
    ];
    for (kind, robot, required) in kinds {
        for key in Robot::declarations() {
            let name = key.name;
            let (value, toml) = sample(key);
            let mut robot = robot.clone();
            robot.set(name, value).unwrap();
            let text =
                format!("world.bounds = [[0, 0], [9, 9]]\n[[robot]]\nkind = '{kind}'\n{required}\n{name} = {toml}");
            for error in [robot.kinematics().err(), Scene::from_toml(&text).err()] {
                let message = error.map(|error| error.to_string()).unwrap_or_default();
                let is_refused =
                    ["applies to", "does not apply"].iter().any(|why| message.contains(&format!("`{name}` {why}")));
                assert_eq!(is_refused, !key.applies_to(kind), "`{name}` on the kind {kind}: {message}");
            }
        }
    }
}

#[test]
fn a_wrong_name_or_type_is_refused_when_a_key_is_set() {
    let mut robot = Robot::point("dot");
    assert_mentions(robot.set("max_sped", 1.0).unwrap_err(), &["unknown key", "did you mean `max_speed`"]);
    assert_mentions(robot.set("max_speed", "fast").unwrap_err(), &["the key `max_speed` must be a number"]);
}

#[test]
fn a_file_scales_an_arms_limits() {
    let with_factor =
        |factor: f64| Scene::from_toml(&EVERY_PART.replace("#robot", &format!("velocity_scaling = {factor}")));
    assert_eq!(with_factor(0.25).unwrap().kinematics("arm").unwrap().velocity_limits(), [0.25]);
    assert_mentions(with_factor(1.5).unwrap_err(), &["line 11: ", "at most 1"]);
}
