// Collision test of one straight edge in configuration space by a team, with one invocation per sample.
#include clearance
#include random
#include teams

// Mirrors `MAX_BATCHES` in `compute/motion/model.rs`.
const MAX_BATCHES = 1048576.0;

// The edge's two ends. Every member of a team holds the same copy.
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
    return u32(clamp(ceil(motion / (f32(TEAM_SIZE) * spacing)), 1.0, MAX_BATCHES)) * TEAM_SIZE;
}

fn samples(spacing: f32) -> u32 {
    return samples_over(motion_to(next), spacing);
}

// Runs forward kinematics at the fraction `along` of the edge from `here` to `next`.
fn place_at(along: f32) {
    for (var i = 0u; i < DOFS; i++) {
        q[i] = here[i] + (next[i] - here[i]) * along;
    }
    forward();
}

fn is_free_at(along: f32, pad: f32) -> bool {
    place_at(along);
    return clearance(pad, pad) >= pad;
}

// The random choice of which degrees of freedom a move changes. Mirrors `move_changes_dof` in
// `cpu/motion/walk.rs`. `style` is 0 for all joints, 1 for one robot's, 2 for a random half (by `coins`), and 3 for the
// `chosen` joint alone.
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
