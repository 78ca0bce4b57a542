// A workgroup tests one straight move together, an invocation a sample.
#include clearance
#include random

const LANES = 32u;

// The move. Every invocation holds the same copy.
var<private> here: Configuration;
var<private> next: Configuration;

var<workgroup> votes: atomic<u32>;
var<workgroup> tally: u32;

// Gives every invocation what all of them put into `votes`, and resets that to `blank`.
fn count_votes(lane: u32, blank: u32) -> u32 {
    workgroupBarrier();
    if lane == 0u {
        tally = atomicExchange(&votes, blank);
    }
    return workgroupUniformLoad(&tally);
}

// Mirrors `Model::samples`.
fn samples(spacing: f32) -> u32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        let motion = (next[i] - here[i]) * dof(i).reach;
        squared += motion * motion;
    }
    return u32(clamp(ceil(sqrt(squared) / (16.0 * spacing)), 1.0, 1048576.0)) * 16u;
}

// How many of the first `most` of the move's `count` samples are free, up to the first that is not.
// A sample counts only once it has been seen to be free.
fn free_samples(lane: u32, most: u32, count: u32, pad: f32) -> u32 {
    var done = 0u;
    while done < most {
        let along = f32(done + lane + 1u) / f32(count);
        for (var i = 0u; i < DOFS; i++) {
            q[i] = here[i] + (next[i] - here[i]) * along;
        }
        if done + lane < most && clearance(pad, pad) >= pad {
            atomicOr(&votes, 1u << lane);
        }
        let free = countTrailingZeros(~count_votes(lane, 0u));
        done += free;
        if free < LANES {
            break;
        }
    }
    return done;
}

// Whether a move with these dice changes a degree of freedom. Mirrors `changes` in `cpu/motion/walk.rs`.
fn changes(dice: u32, index: u32) -> bool {
    let chosen = (random_word(dice, 0u) >> 2u) % DOFS;
    switch random_word(dice, 0u) & 3u {
        case 0u: { return true; }
        case 1u: { return dof(index).robot == dof(chosen).robot; }
        case 2u: { return index == chosen || ((random_word(dice, 1u) >> (index % 32u)) & 1u) == 1u; }
        default: { return index == chosen; }
    }
}
