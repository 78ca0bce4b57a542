//! Times replanning on the CPU, beside planning the same edited scenes from scratch.
//!
//! `WAYFIELD_DATA=FOLDER cargo bench --bench replan`
//!
//! Each round edits the first scene and replans from the first plan. `replan` covers the edit and the query.
//! `plan` is the same with `Planner::plan` on a planner of its own, which keeps what fields it can, and `scratch`
//! has a new planner each time. Setup is left out of all three.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{Backend, Hardware, LoadOptions, Obstacle, Options, Plan, Planner, Pose, Result, Scene, Shape, Status};

/// A case ends after this many rounds or this long, whichever comes first.
const ROUNDS: usize = 300;
const BUDGET: Duration = Duration::from_secs(4);
/// Planning from scratch is slow, so one round in this many has it.
const COMPARED: usize = 5;

fn main() -> Result<()> {
    println!("{:<46} {:>17} {:>17} {:>17}  answers", "ms: median / 99th percentile", "replan", "plan", "scratch");
    disc("500² scene", &Scene::from_toml(&clutter())?)?;
    round_trips(&clutter()).expect("the command runs");
    let Some(data) = std::env::var_os("WAYFIELD_DATA").map(PathBuf::from) else {
        println!("SKIPPED the nav2 maps and the Panda: WAYFIELD_DATA is not set");
        return Ok(());
    };
    for name in ["100by100_10", "100by100_20"] {
        disc(name, &crossing(&data.join(format!("ros-maps/nav2/{name}.yaml")))?)?;
    }
    car(&data.join("ros-maps/nav2/100by100_20.yaml"))?;
    let mut load = LoadOptions::default();
    load.robot = Some(data.join("robots/panda/panda_spherized.urdf"));
    load.srdf = Some(data.join("robots/panda/panda.srdf"));
    for scenario in ["table_pick", "bookshelf_small", "table_under_pick"] {
        load.world = Some(data.join(format!("mbm/panda/{scenario}/scene0001.yaml")));
        let panda = Scene::load_with(data.join(format!("mbm/panda/{scenario}/request0001.yaml")), &load)?;
        measure(&format!("Panda, {scenario}, a box on the path"), &panda, box_in_the_way)?;
    }
    Ok(())
}

/// Draws places until the box breaks the plan.
fn box_in_the_way(scene: &Scene, plan: &Plan, random: &mut Random) -> Result<Edit> {
    loop {
        let at = [-0.2..0.7, -0.7..0.7, 0.2..1.0].map(|range| random.random_range::<f64, _>(range));
        let edit = Edit::Box(Shape::cuboid(0.1, 0.1, 0.1).at(Pose::xyz(at[0], at[1], at[2])));
        let mut scene = scene.clone();
        edit.apply(&mut scene)?;
        if wayfield::check(&scene, plan)?.fault.is_some() {
            return Ok(edit);
        }
    }
}

enum Edit {
    Start(Vec<f64>),
    Box(Shape),
}

impl Edit {
    fn apply(&self, scene: &mut Scene) -> Result<()> {
        match self {
            Self::Start(place) => scene.set_start("robot", place),
            Self::Box(shape) => scene.insert_obstacle(Obstacle::new("crate", shape.clone())),
        }
    }
}

/// Times lines to `wayfield replan` and back. Each puts a box on the last path, in place of the one before.
fn round_trips(scene: &str) -> std::io::Result<()> {
    let file = tempfile::Builder::new().suffix(".toml").tempfile()?;
    std::fs::write(&file, scene)?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_wayfield"));
    command.arg("replan").arg(file.path()).args(["--backend", "cpu"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn()?;
    let mut input = child.stdin.take().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    let mut ask = |line: String| -> std::io::Result<(f64, Plan)> {
        let began = Instant::now();
        let mut answer = String::new();
        input.write_all((line + "\n").as_bytes())?;
        output.read_line(&mut answer)?;
        Ok((began.elapsed().as_secs_f64() * 1e3, serde_json::from_str(&answer)?))
    };
    let mut last = ask("{}".into())?.1;
    let mut random = Random::seed_from_u64(1);
    let mut times = Vec::new();
    for _ in 0..ROUNDS {
        let shape = serde_json::json!({ "box": [0.6, 0.6], "at": along(&last, random.random_range(0.1..0.9)) });
        let (time, plan) = ask(serde_json::json!({ "add": [{ "name": "crate", "shape": shape }] }).to_string())?;
        assert_eq!(plan.status, Status::Solved, "{:?}", plan.reason);
        last = plan;
        times.push(time);
    }
    println!("{:<46} {:>17}", "500² scene, a box on the path, as a stream", spread(times));
    drop(input);
    child.wait().map(drop)
}

fn spread(mut times: Vec<f64>) -> String {
    times.sort_by(f64::total_cmp);
    let at = |percent: usize| times.get(times.len() * percent / 100).copied().unwrap_or(f64::NAN);
    format!("{:.2} / {:.2}", at(50), at(99))
}

fn planner() -> Result<Planner> {
    let mut hardware = Hardware::default();
    hardware.backend = Backend::Cpu;
    Planner::new(&hardware)
}

/// A disc among 60 boxes, on 500 by 500 cells.
fn clutter() -> String {
    let mut random = Random::seed_from_u64(0);
    let places = (0..60).map(|_| [(); 2].map(|()| random.random_range(2.5..22.5f64)));
    "[world]\nbounds = [[0, 0], [25, 25]]\nresolution = 0.05\n\
     [[robot]]\nkind = 'translating'\nshape.circle = 0.2\nstart = [1, 1]\ngoal = [24, 24]\n"
        .to_owned()
        + &String::from_iter(places.map(|at| format!("[[obstacle]]\nshape = {{ box = [1, 1], at = {at:?} }}\n")))
}

/// A disc that goes from corner to corner of a map 100 m across, between the first ends that are joined.
fn crossing(map: &Path) -> Result<Scene> {
    let mut load = LoadOptions::default();
    let mut planner = planner()?;
    (load.start, load.goal, load.radius) = (Some(vec![0.0; 2]), Some(vec![0.0; 2]), Some(0.2));
    let mut scene = Scene::load_with(map, &load)?;
    for inset in (3..20).map(f64::from) {
        scene.set_start("robot", &[inset; 2])?;
        scene.set_goal("robot", &[100.0 - inset; 2])?;
        if planner.plan(&scene, &Options::default())?.status == Status::Solved {
            break;
        }
    }
    Ok(scene)
}

fn disc(name: &str, scene: &Scene) -> Result<()> {
    measure(&format!("{name}, the start moves"), scene, |_, plan, random| Ok(start_near(plan, 0.1, random)))?;
    measure(&format!("{name}, a box on the path"), scene, |_, plan, random| Ok(box_on(plan, random)))
}

/// A round car that drives 50 m.
fn car(map: &Path) -> Result<()> {
    let robot = "name = 'robot'\nkind = 'car'\nshape.circle = 0.2\nwheelbase = 0.4\nmax_steer = 0.7854\n\
                 start = [54.84, 33.75, 1.08]\ngoal = [20.88, 70.45, 2.36]";
    let scene = &Scene::from_toml(&format!(
        "[world]\nmap = {:?}\n[[robot]]\n{robot}",
        std::path::absolute(map).expect("the folder exists")
    ))?;
    measure("a car, the start moves", scene, |_, plan, random| Ok(start_near(plan, 0.02, random)))?;
    measure("a car, a box on the path", scene, |_, plan, random| Ok(box_on(plan, random)))
}

/// A start on the first tenth of the plan, with each value up to `off` beside it.
fn start_near(plan: &Plan, off: f64, random: &mut Random) -> Edit {
    let place = along(plan, random.random_range(0.0..0.1));
    Edit::Start(place.into_iter().map(|value| value + random.random_range(-off..off)).collect())
}

fn box_on(plan: &Plan, random: &mut Random) -> Edit {
    let at = &along(plan, random.random_range(0.1..0.9))[..2];
    Edit::Box(Shape::rectangle(0.6, 0.6).at(Pose::xy(at[0], at[1])))
}

/// Where the robot is when this share of the plan's time has passed.
fn along(plan: &Plan, share: f64) -> Vec<f64> {
    let times = &plan.paths[0].times;
    let waypoints = &plan.paths[0].waypoints;
    let time = share * times[times.len() - 1];
    let next = times.partition_point(|&reached| reached <= time);
    let share = (time - times[next - 1]) / (times[next] - times[next - 1]);
    waypoints[next - 1].iter().zip(&waypoints[next]).map(|(from, to)| from + share * (to - from)).collect()
}

/// Rounds whose edit leaves the start or the goal in collision are not counted: they would flatter every column.
fn measure(name: &str, first: &Scene, draw: impl Fn(&Scene, &Plan, &mut Random) -> Result<Edit>) -> Result<()> {
    let began = Instant::now();
    let mut options = Options::default();
    let mut random = Random::seed_from_u64(1);
    options.time_limit = Duration::from_millis(500);
    let mut replanner = planner()?;
    let mut warm = planner()?;
    let last = replanner.plan(first, &Options::default())?;
    assert_eq!(last.status, Status::Solved, "{name}: {:?}", last.reason);
    warm.plan(first, &options)?;
    let mut times = [const { Vec::new() }; 3];
    let mut answers = BTreeMap::<String, usize>::new();
    while times[0].len() < ROUNDS && began.elapsed() < BUDGET {
        let edit = draw(first, &last, &mut random)?;
        let mut scene = first.clone();
        let editing = Instant::now();
        edit.apply(&mut scene)?;
        let edit_time = editing.elapsed();
        let timed = |query: &mut dyn FnMut() -> Result<Plan>| -> Result<(f64, Plan)> {
            let began = Instant::now();
            let plan = query()?;
            Ok(((edit_time + began.elapsed()).as_secs_f64() * 1e3 - plan.timing_ms.setup, plan))
        };
        let (time, plan) = timed(&mut || replanner.replan(&scene, &last, &options))?;
        let answer = match plan.status {
            Status::InvalidStart | Status::InvalidGoal => continue,
            Status::Solved => {
                assert_eq!(wayfield::check(&scene, &plan)?.fault, None);
                plan.planner
            }
            other => format!("{other:?}"),
        };
        *answers.entry(answer).or_default() += 1;
        if times[0].len().is_multiple_of(COMPARED) {
            times[1].push(timed(&mut || warm.plan(&scene, &options))?.0);
            times[2].push(timed(&mut || planner()?.plan(&scene, &options))?.0);
        }
        times[0].push(time);
    }
    let compared = times[1].len();
    let [replan, plan, scratch] = times.map(spread);
    println!("{name:<46} {replan:>17} {plan:>17} {scratch:>17}  {answers:?}, {compared} compared");
    Ok(())
}
