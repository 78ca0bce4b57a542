// The graph of a random search, which stays on the device. In each round `depart` chooses where the walkers start,
// `walk` moves them, and `graft` adds their trails. Mirrors `compute/gpu/motion/growth.rs`.
//
// The graph lies among the inputs of `walk`, in blocks of 16 nodes, as `Nodes` lays them out. The start's side fills the
// blocks from the first, and the goal's from the last. A node is named by twice its number, plus its side.
#include space
#include starts
#include walker

// Mirrors `Round` in `compute/motion/growth.rs`.
struct Round {
    walkers: u32,
    sent: u32,
    open_period: u32,
    guided_period: u32,
    legs: array<u32, 3>,
    descents: array<u32, 3>,
    key: u32,
    lure_key: u32,
    shortest: f32,
    longest: f32,
    brownian_span: f32,
    from_minima: f32,
    wear: f32,
    slides: u32,
    resumes: u32,
}

const MOST_ROUNDS = 10u;

struct Search {
    // These come down again: the rounds begun, the samples taken, and the nodes of the way that was found, if any.
    begun: u32,
    samples: u32,
    chain: u32,
    // For each side, its nodes and how far its walkers have lately got on their first legs.
    sizes: array<u32, 2>,
    flights: array<f32, 2>,
    // For each round, the `rank` of its lowest minimum.
    lowest: array<u32, MOST_ROUNDS>,
    // The walkers of the last round that ended. Only these have a state.
    last_walkers: u32,
    // Where things start in `inputs`: each walker's state, the nodes that the host adds, and the way that was found.
    states: u32,
    planted: u32,
    way: u32,
    // Where the answer starts in `answers`.
    answer: u32,
    planted_count: u32,
    round_count: u32,
    // The most nodes of a way, and how many of them the answer has room for.
    way_capacity: u32,
    answer_capacity: u32,
    // What is added to the height of a minimum, so that it wears even at 0.
    floor: f32,
    rounds: array<Round, MOST_ROUNDS>,
}

// The rows of a block after those of the configurations: a node's parent, or NONE for a root; the length of its way
// from the root; and its height if it is a minimum.
const PARENT = DOFS;
const COST = DOFS + 1u;
const HEIGHT = DOFS + 2u;
const NO_MINIMUM = 3.0e38;

// The words of a walker's state: one more than the node that it is to go on from, or 0; the node that it starts from;
// and the height that it leaves there, or 0.
const UNFINISHED = 0u;
const ORIGIN = 1u;
const WORN = 2u;

// The `Starts` of each layer come first.
@group(0) @binding(1) var<storage, read_write> inputs: array<u32>;
@group(0) @binding(2) var<storage, read_write> searches: array<Search>;
@group(0) @binding(3) var<storage, read_write> jobs: array<Job>;

var<private> layer: u32;
// Where the layer's input to `walk` starts, and its two sides, and the words from one block of each to the next.
var<private> input: u32;
var<private> first: vec2<u32>;
var<private> strides: vec2<u32>;

fn enter(number: u32) {
    layer = number;
    input = inputs[STARTS_WORDS * number + INPUT_START];
    first = input + jobs[number].first;
    strides = jobs[number].strides;
}

fn word_of(node: u32, row: u32) -> u32 {
    let own = select(vec2(first.x, strides.x), vec2(first.y, strides.y), node % 2u == 1u);
    return own.x + node / 32u * own.y + row * 16u + node / 2u % 16u;
}

fn value_of(node: u32, row: u32) -> f32 {
    return bitcast<f32>(inputs[word_of(node, row)]);
}

fn configuration_of(node: u32) -> Configuration {
    var q: Configuration;
    for (var i = 0u; i < DOFS; i++) {
        q[i] = value_of(node, i);
    }
    return q;
}

fn state_of(walker: u32) -> u32 {
    return searches[layer].states + 3u * walker;
}

fn task_of(walker: u32) -> u32 {
    return input + walker * (3u + DOFS);
}
