//! Searches whose graph stays on the device, against their twin.

use super::*;

const SAMPLING: Sampling = Sampling { spacing: 0.05, pad: 0.0 };
const LEGS: Round = Round {
    walkers: 6,
    open_period: 3,
    legs: [3, 2, 1],
    lengths: [0.05, 0.6],
    from_minima: 0.4,
    revisit_penalty: 1.5,
    ..Round::EMPTY
};

fn root(q: &[f32]) -> Root {
    Root { q: q.to_vec(), clearance: 1.0, lead: Vec::new() }
}

/// Close pairs of free configurations that no straight edge joins.
fn ends(model: &SphereModel, system: &System, cpu: &dyn CollisionKernels, count: usize) -> Vec<Vec<f32>> {
    let dofs = model.dofs.len();
    let places = free_samples(model, system, cpu, 1000);
    let places = places.chunks(dofs);
    let pairs = (1..places.len()).flat_map(|gap| places.clone().zip(places.clone().skip(gap)));
    let pairs = pairs.map(|(start, goal)| model.unwrapped([start, goal].into_iter()));
    let mut blocked = Vec::from_iter(pairs.filter(|pair| !cpu.check_edges(pair, SAMPLING).unwrap()[0]).take(4 * count));
    blocked.sort_by_key(|pair| length(model, pair).to_bits());
    blocked.truncate(count);
    blocked
}

fn length(model: &SphereModel, path: &[f32]) -> f32 {
    let waypoints = path.chunks(model.dofs.len());
    waypoints.clone().zip(waypoints.skip(1)).map(|(a, b)| model.separation(a, b)).sum()
}

/// What a search came to: the sizes of its sides after each call in vain, and the shortest way that it then found.
struct Search {
    sizes: Vec<[usize; 2]>,
    way: Vec<f32>,
}

/// Four calls of two rounds each. The goal gets its root only after the first, so a graph outlasts a call and grows.
fn search(model: &SphereModel, collision: &dyn CollisionKernels, ends: &[f32], style: Round) -> Search {
    let (start, goal) = ends.split_at(model.dofs.len());
    let mut graph = Graph::new(start.len());
    let mut sizes = Vec::new();
    graph.add_root(START, root(start));
    for call in 0..4 {
        let rounds = [0, 1].map(|round| Round { key: 10 * call + round, sent: 7 * round, ..style });
        let growth = Growth { rounds: &rounds, sampling: SAMPLING };
        let Grown { bridges, .. } = block_on(collision.grow(&mut graph, &growth)).unwrap();
        let ways = bridges.into_iter().map(|bridge| graph.candidate(&graph.chain(bridge)).unwrap().path);
        if let Some(way) = ways.min_by(|a, b| length(model, a).total_cmp(&length(model, b))) {
            return Search { sizes, way };
        }
        sizes.push(graph.sizes());
        (call == 0).then(|| graph.add_root(GOAL, root(goal)));
    }
    Search { sizes, way: Vec::new() }
}

#[test]
fn graphs_grow_as_their_twins_do_and_give_free_ways() {
    let brownian = Round { brownian_span: 0.3, legs: [2; 3], ..LEGS };
    let sliding =
        Round { target_key: 5, legs: [0; 3], descents: [2; 3], slides: 1, resumes: 1, from_minima: 0.0, ..LEGS };
    let free = std::cell::RefCell::new(Vec::new());
    with_twins(|system, model, twins| {
        let dofs = model.dofs.len();
        let mut agreements = Vec::new();
        let mut edges = Vec::new();
        for (ends, style) in
            ends(model, system, twins[0], 24).iter().zip([LEGS, LEGS, brownian, sliding].iter().cycle())
        {
            let [cpu, gpu] = twins.map(|collision| search(model, collision, ends, *style));
            agreements.push(cpu.sizes == gpu.sizes && close(&[length(model, &cpu.way)], &[length(model, &gpu.way)]));
            if !gpu.way.is_empty() {
                assert_eq!([&gpu.way[..dofs], &gpu.way[gpu.way.len() - dofs..]].concat(), *ends);
                edges.extend(
                    gpu.way.windows(2 * dofs).step_by(dofs).flat_map(|edge| model.unwrapped(edge.chunks(dofs))),
                );
            }
        }
        // One sample that rounding tips changes all that follows.
        let same = agreements.iter().filter(|same| **same).count();
        assert!(agreements.len() == 24 && same >= 20, "{agreements:?}");
        free.borrow_mut().extend(twins[0].check_edges(&edges, SAMPLING).unwrap());
    });
    // These samples are not the walkers' own, so a few may graze what theirs missed.
    let free = free.into_inner();
    let blocked = free.iter().filter(|free| !**free).count();
    assert!(test_gpu().is_none() || free.len() > 50 && 10 * blocked <= free.len(), "{blocked} of {}", free.len());
}

#[test]
fn a_graph_that_fills_the_device_begins_again() {
    let Some(gpu) = test_gpu().map(|gpu| gpu.with_bindings_of(1 << 17)) else { return };
    let scene = Scene::from_toml(&SPATIAL.replace("world.bounds", "world.resolution = 0.1\nworld.bounds")).unwrap();
    let system = System::new(&scene.world, &scene.robots);
    let model = model(&gpu, &system);
    let collision = gpu.load(&model, &Deadline::NEVER).unwrap();
    let mut graph = Graph::new(model.dofs.len());
    graph.add_root(START, root(&Vec::from_iter(system.start().into_iter().map(|value| value as f32))));
    let mut size_after = |key| {
        let rounds = [Round { walkers: 64, key, ..LEGS }; MAX_ROUNDS];
        block_on(collision.grow(&mut graph, &Growth { rounds: &rounds, sampling: SAMPLING })).unwrap();
        graph.len()
    };
    let sizes = Vec::from_iter((0..8).map(&mut size_after));
    assert!(sizes[1] > sizes[0] && !sizes.is_sorted(), "{sizes:?}");
}
