//! Runs robots on `replan` in the simulator of the tests, and reports failures and the latency of a tick.
//!
//! `cargo bench --bench closed_loop -- [KIND...] [NAME=VALUE...] [--unchanged]`. The kinds are `disc`, `differential`,
//! `car`, `drone` and `arm`. The names are `episodes`, `first` (the first seed), `hertz`, `noise` and `side`. With
//! `--unchanged` the planner knows all from the start, and nobody walks about.

#[path = "../tests/it/simulator.rs"]
mod simulator;

use std::collections::BTreeMap;

use simulator::{Episode, KINDS, Kind, Setup};
use wayfield::{Backend, Hardware, Planner};

fn main() -> wayfield::Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let is_given = |word: &str| arguments.iter().any(|argument| argument == word);
    let number = |name: &str, default: f64| {
        let value = |argument: &String| argument.strip_prefix(name)?.strip_prefix('=')?.parse().ok();
        arguments.iter().find_map(value).unwrap_or(default)
    };
    let is_named = |kind: &Kind| is_given(&format!("{kind:?}").to_lowercase());
    let mut hardware = Hardware::default();
    hardware.backend = Backend::Cpu;
    let mut planner = Planner::new(&hardware)?;
    for kind in KINDS.into_iter().filter(|kind| is_named(kind) || !KINDS.iter().any(is_named)) {
        let setup = Setup {
            kind,
            tick: number("hertz", 10.0).recip(),
            noise: number("noise", 0.005),
            has_surprises: !is_given("--unchanged"),
            side: number("side", if kind == Kind::Drone { 10.0 } else { 16.0 }),
        };
        let mut episodes = Vec::new();
        for seed in number("first", 0.0) as u64.. {
            let Some(episode) = simulator::run(&mut planner, setup, seed)? else { continue };
            if episode.arrival.is_none() {
                let trap = if episode.was_trapped { ", with no way out" } else { "" };
                println!("  seed {seed}{trap}: {}", episode.failure.as_deref().unwrap_or("a livelock"));
            }
            episodes.push((seed, episode));
            if episodes.len() as f64 >= number("episodes", 100.0) {
                break;
            }
        }
        report(kind, &episodes);
    }
    Ok(())
}

fn report(kind: Kind, episodes: &[(u64, Episode)]) {
    let ticks = || episodes.iter().flat_map(|(_, episode)| &episode.latencies);
    let spread = |of: fn(&[f64; 3]) -> f64| {
        let mut times = Vec::from_iter(ticks().map(of));
        times.sort_by(f64::total_cmp);
        let [median, tail] = [50, 99].map(|percent| times.get(times.len() * percent / 100).unwrap_or(&f64::NAN));
        format!("{median:.2} / {tail:.2}")
    };
    let delay = |(seed, episode): &(u64, Episode)| Some((episode.arrival? / episode.first_duration, *seed));
    let mut delays = Vec::from_iter(episodes.iter().filter_map(delay));
    delays.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut planners = BTreeMap::<&str, usize>::new();
    for planner in episodes.iter().flat_map(|(_, episode)| &episode.planners[1.min(episode.planners.len())..]) {
        *planners.entry(planner).or_default() += 1;
    }
    println!("{kind:?}: {} of {} arrived; {planners:?}", delays.len(), episodes.len());
    if let (Some((least, _)), Some((most, seed))) = (delays.first(), delays.last()) {
        let (median, _) = delays[delays.len() / 2];
        println!("  time over the first trajectory's: {least:.3} to {most:.3} (seed {seed}), median {median:.3}");
    }
    println!(
        "  ms, median / 99th percentile: tick {}, map {}, plan {}, trajectory {}",
        spread(|tick| tick.iter().sum()),
        spread(|tick| tick[0]),
        spread(|tick| tick[1]),
        spread(|tick| tick[2])
    );
}
