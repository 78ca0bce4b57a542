//! Times replanning on the CPU, beside planning the same edited scenes from scratch.
//!
//! `WAYFIELD_DATA=FOLDER cargo bench --bench replan`
//!
//! Each round edits the first scene and replans from the first plan. `replan` covers the edit and the query.
//! `plan` is the same with `Planner::plan` on a planner of its own, which keeps what fields it can, and `scratch`
//! has a new planner each time. Setup is left out of all three.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{Backend, Hardware, LoadOptions, Options, Plan, Planner, Result, Scene, Status};

/// A case ends after this many rounds or this long, whichever comes first.
const ROUNDS: usize = 300;
const BUDGET: Duration = Duration::from_secs(4);
/// Planning from scratch is slow, so one round in this many has it.
const COMPARED: usize = 5;

fn main() -> Result<()> {
    println!("{:<36} {:>17} {:>17} {:>17}  answers", "ms: median / 99th percentile", "replan", "plan", "scratch");
    disc("500² scene", &clutter()?)?;
    let Some(data) = std::env::var_os("WAYFIELD_DATA").map(PathBuf::from) else {
        println!("SKIPPED the nav2 maps and the Panda: WAYFIELD_DATA is not set");
        return Ok(());
    };
    for name in ["100by100_10", "100by100_20"] {
        disc(name, &crossing(&data.join(format!("ros-maps/nav2/{name}.yaml")))?)?;
    }
    let mut load = LoadOptions::default();
    load.robot = Some(data.join("robots/panda/panda_spherized.urdf"));
    load.srdf = Some(data.join("robots/panda/panda.srdf"));
    load.world = Some(data.join("mbm/panda/table_pick/scene0001.yaml"));
    let panda = Scene::load_with(data.join("mbm/panda/table_pick/request0001.yaml"), &load)?;
    measure("Panda, a box moves", &panda, |scene, _, random| {
        let at = [-0.2..0.7, -0.7..0.7, 0.2..1.0].map(|range| random.random_range::<f64, _>(range));
        scene.set_obstacle("moved box", &format!("{{ box = [0.1, 0.1, 0.1], at = {at:?} }}"))
    })
}

fn planner() -> Result<Planner> {
    let mut hardware = Hardware::default();
    hardware.backend = Backend::Cpu;
    Planner::new(&hardware)
}

/// A disc among 60 boxes, on 500 by 500 cells.
fn clutter() -> Result<Scene> {
    let mut scene = Scene::from_toml(
        "[world]\nbounds = [[0, 0], [25, 25]]\nresolution = 0.05\n\
         [[robot]]\nkind = 'translating'\nshape.circle = 0.2\nstart = [1, 1]\ngoal = [24, 24]",
    )?;
    let mut random = Random::seed_from_u64(0);
    for number in 0..60 {
        let at = [(); 2].map(|()| random.random_range(2.5..22.5f64));
        scene.set_obstacle(&format!("box {number}"), &format!("{{ box = [1, 1], at = {at:?} }}"))?;
    }
    Ok(scene)
}

/// A disc that goes from corner to corner of a map 100 m across, between the first ends that are joined.
fn crossing(map: &Path) -> Result<Scene> {
    let (mut load, mut planner) = (LoadOptions::default(), planner()?);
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
    measure(&format!("{name}, the start moves"), scene, |scene, plan, random| {
        let place = along(plan, random.random_range(0.0..0.1));
        scene.set_start("robot", &place.map(|value| value + random.random_range(-0.1..0.1)))
    })?;
    measure(&format!("{name}, a box on the path"), scene, |scene, plan, random| {
        let at = along(plan, random.random_range(0.1..0.9));
        scene.set_obstacle("crate", &format!("{{ box = [0.6, 0.6], at = {at:?} }}"))
    })
}

/// Where the robot is when this share of the plan's time has passed.
fn along(plan: &Plan, share: f64) -> [f64; 2] {
    let (times, waypoints) = (&plan.paths[0].times, &plan.paths[0].waypoints);
    let time = share * times[times.len() - 1];
    let next = times.partition_point(|&reached| reached <= time);
    let share = (time - times[next - 1]) / (times[next] - times[next - 1]);
    [0, 1].map(|axis| waypoints[next - 1][axis] + share * (waypoints[next][axis] - waypoints[next - 1][axis]))
}

/// Rounds whose edit leaves the start or the goal in collision are not counted: they would flatter every column.
fn measure(name: &str, first: &Scene, edit: impl Fn(&mut Scene, &Plan, &mut Random) -> Result<()>) -> Result<()> {
    let (began, mut options, mut random) = (Instant::now(), Options::default(), Random::seed_from_u64(1));
    options.time_limit = Duration::from_millis(500);
    let (mut replanner, mut warm) = (planner()?, planner()?);
    let last = replanner.plan(first, &Options::default())?;
    assert_eq!(last.status, Status::Solved, "{name}: {:?}", last.reason);
    warm.plan(first, &options)?;
    let (mut times, mut answers) = ([const { Vec::new() }; 3], BTreeMap::<String, usize>::new());
    while times[0].len() < ROUNDS && began.elapsed() < BUDGET {
        let (mut scene, editing) = (first.clone(), Instant::now());
        edit(&mut scene, &last, &mut random)?;
        let edit_time = editing.elapsed();
        let timed = |query: &mut dyn FnMut() -> Result<Plan>| -> Result<(f64, Plan)> {
            let (began, plan) = (Instant::now(), query()?);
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
    let [replan, plan, scratch] = times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        let at = |percent: usize| times.get(times.len() * percent / 100).copied().unwrap_or(f64::NAN);
        format!("{:.2} / {:.2}", at(50), at(99))
    });
    println!("{name:<36} {replan:>17} {plan:>17} {scratch:>17}  {answers:?}, {compared} compared");
    Ok(())
}
