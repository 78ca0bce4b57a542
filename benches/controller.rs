//! Times a step of the controller: its QP beside clarabel, a Panda among shelves, two arms, and crowds of discs.
//!
//! `WAYFIELD_DATA=... cargo bench --bench controller`. `benches/orca.py` runs ORCA on the same crowds.

#[path = "../src/control/oracle.rs"]
mod oracle;
#[path = "../src/control/qp.rs"]
mod qp;

use std::path::Path;
use std::time::Instant;

use rand::SeedableRng;
use wayfield::{Backend, Controller, ControllerOptions, Hardware, LoadOptions, Result, Scene};

fn report(name: &str, mut microseconds: Vec<f64>) {
    microseconds.sort_by(f64::total_cmp);
    let at = |share: f64| microseconds[(microseconds.len() as f64 * share) as usize];
    println!("{name}: median {:.1} µs, 99th percentile {:.1} µs", at(0.5), at(0.99));
}

fn timed<T>(times: &mut Vec<f64>, work: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let result = std::hint::black_box(work());
    times.push(started.elapsed().as_secs_f64() * 1e6);
    result
}

/// Drives a scene towards its goal for a number of steps.
fn drive(scene: &Scene, steps: usize, period: f64, times: &mut Vec<f64>) -> Result<()> {
    let mut hardware = Hardware::default();
    hardware.backend = Backend::Cpu;
    let mut controller = Controller::new(scene, &ControllerOptions::default(), &hardware)?;
    let mut state = controller.start();
    for _ in 0..steps {
        let command = timed(times, || controller.pursue(&state, period))?;
        state.iter_mut().zip(&command.velocities).for_each(|(value, velocity)| *value += velocity * period);
        if command.arrived {
            break;
        }
    }
    Ok(())
}

/// Discs on a square lattice, each bound for the place opposite. `benches/orca.py` has the same.
fn crowd(count: u32) -> Result<Scene> {
    let side = f64::from(count).sqrt().ceil() as u32;
    let size = f64::from(side) + 9.0;
    let mut text = format!("version = 1\nworld.bounds = [[-{size}, -{size}], [{size}, {size}]]\n");
    for disc in 0..count {
        let [x, y] = [disc % side, disc / side].map(|index| 2.0 * f64::from(index) - f64::from(side) + 0.5);
        text += &format!(
            "[[robot]]\nkind = 'translating'\nshape.circle = 0.3\nstart = [{x}, {y}]\ngoal = [{}, {}]\n",
            -x, -y
        );
    }
    Scene::from_toml(&text)
}

fn arms(data: &Path) -> Result<()> {
    let [urdf, srdf] = ["panda_spherized.urdf", "panda.srdf"].map(|file| data.join("robots/panda").join(file));
    let mut times = Vec::new();
    for scenario in
        ["bookshelf_small", "bookshelf_tall", "bookshelf_thin", "box", "cage", "table_pick", "table_under_pick"]
    {
        for number in 1..=10 {
            let folder = data.join("mbm/panda").join(scenario);
            let mut load = LoadOptions::default();
            (load.world, load.robot, load.srdf) =
                (Some(folder.join(format!("scene{number:04}.yaml"))), Some(urdf.clone()), Some(srdf.clone()));
            drive(&Scene::load_with(folder.join(format!("request{number:04}.yaml")), &load)?, 200, 0.01, &mut times)?;
        }
    }
    report("Panda in MotionBenchMaker scenes", std::mem::take(&mut times));
    let arm = |base: &str| {
        format!(
            "[[robot]]\nkind = 'arm'\nurdf = {urdf:?}\nsrdf = {srdf:?}\nbase = {base}\nstart = [-1.2, 0.3, 0, -1.6, 0, 1.9, 0]\ngoal = [1.2, 0.3, 0, -1.6, 0, 1.9, 0]\n"
        )
    };
    drive(
        &Scene::from_toml(&format!("version = 1\n{}{}", arm("[0, 0, 0]"), arm("[1.1, 0, 0, 0, 0, 3.14]")))?,
        600,
        0.004,
        &mut times,
    )?;
    report("two Pandas", times);
    Ok(())
}

fn main() -> Result<()> {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(0);
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for _ in 0..1000 {
        let problem = oracle::Problem::random(&mut random, 7, 34, false);
        timed(&mut ours, || qp::solve(problem.hessian.clone(), problem.gradient.clone(), &problem.rows));
        timed(&mut theirs, || problem.clarabel());
    }
    report("QP of 7 joints and 34 rows", ours);
    report("the same by clarabel", theirs);
    match std::env::var_os("WAYFIELD_DATA") {
        Some(data) => arms(Path::new(&data))?,
        None => println!("skipped the arms: WAYFIELD_DATA is not set"),
    }
    for count in [100, 300, 1000] {
        let mut times = Vec::new();
        drive(&crowd(count)?, 100, 0.05, &mut times)?;
        report(&format!("{count} discs"), times);
    }
    Ok(())
}
