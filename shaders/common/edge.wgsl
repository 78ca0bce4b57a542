// A workgroup tests one straight move together, an invocation a sample.
#include ballot
#include clearance
#include random

// The move. Every invocation holds the same copy.
var<private> here: Configuration;
var<private> next: Configuration;

// Mirrors `SphereModel::motion`, from `here`.
fn motion_to(there: Configuration) -> f32 {
    var squared = 0.0;
    for (var i = 0u; i < DOFS; i++) {
        let motion = (there[i] - here[i]) * model.dofs[i].reach;
        squared += motion * motion;
    }
    return sqrt(squared);
}

// Mirrors `Sampling::count`.
fn samples_over(motion: f32, spacing: f32) -> u32 {
    return u32(clamp(ceil(motion / (16.0 * spacing)), 1.0, 1048576.0)) * 16u;
}

fn samples(spacing: f32) -> u32 {
    return samples_over(motion_to(next), spacing);
}

// Whether the place a share `along` of the way is free. It is left in `q`, and placed.
fn is_free_at(along: f32, pad: f32) -> bool {
    for (var i = 0u; i < DOFS; i++) {
        q[i] = here[i] + (next[i] - here[i]) * along;
    }
    return clearance(pad, pad) >= pad;
}

// Whether a move with these random numbers changes a degree of freedom. Mirrors `changes` in `cpu/motion/walk.rs`.
struct Choice {
    style: u32,
    chosen: u32,
    robot: u32,
    coins: u32,
}

fn choose(rng: u32) -> Choice {
    let word = random_word(rng, 0u);
    var choice = Choice(word & 3u, (word >> 2u) % DOFS, 0u, random_word(rng, 1u));
    for (var i = 0u; i < DOFS; i++) {
        choice.robot = select(choice.robot, model.dofs[i].robot, i == choice.chosen);
    }
    return choice;
}

fn changes(choice: Choice, index: u32) -> bool {
    let styles = vec3(true, model.dofs[index].robot == choice.robot, ((choice.coins >> (index % 32u)) & 1u) == 1u);
    return any(styles & (vec3(choice.style) == vec3(0u, 1u, 2u))) | (index == choice.chosen);
}
