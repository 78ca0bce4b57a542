// Collision-free inverse kinematics, with one invocation for each pair of a goal and a seed. `compute/motion/inverse.rs`
// describes the method and its constants.
#include dispatch
#include clearance

const ITERATIONS = 28u;
const NULL_SPACE_ITERATIONS = 22u;
const NEAR_ERROR = 0.05;
const CONVERGED_ERROR = 1e-3;
const RELATIVE_DAMPING = 1e-5;
const OVERSHOOT = 1e-5;
// Keeps divisors positive.
const TINY = 1e-12;

// Mirrors `InverseJob` in `compute/gpu/motion/loaded.rs`. The input is the rest configuration, the seeds and the goals.
struct Job {
    attempts: u32,
    seeds: u32,
}

// Mirrors `PoseGoal`.
struct Goal {
    point: vec3<f32>,
    frame: u32,
    centre: vec3<f32>,
    radius: f32,
    half: vec3<f32>,
    size: f32,
    slack: vec3<f32>,
    angle_weight: f32,
    to_region: vec4<f32>,
    to_wanted: vec4<f32>,
    link_turn: vec4<f32>,
}

const GOAL_WORDS = 28u;
// The values before the configuration in an `Attempt`'s record: its error, and whether it is clear.
const ATTEMPT_HEADER = 2u;

@group(0) @binding(5) var<storage, read> jobs: array<Job>;
@group(0) @binding(6) var<storage, read_write> results: array<f32>;

fn input_vector(at: u32) -> vec3<f32> {
    return vec3(input_float(at), input_float(at + 1u), input_float(at + 2u));
}

fn input_quaternion(at: u32) -> vec4<f32> {
    return vec4(input_vector(at), input_float(at + 3u));
}

fn goal_at(at: u32) -> Goal {
    return Goal(input_vector(at), input(at + 3u), input_vector(at + 4u), input_float(at + 7u), input_vector(at + 8u),
        input_float(at + 11u), input_vector(at + 12u), input_float(at + 15u), input_quaternion(at + 16u),
        input_quaternion(at + 20u), input_quaternion(at + 24u));
}

// How the placed configuration misses a goal.
struct Miss {
    // The controlled point, in frame 0.
    point: vec3<f32>,
    // The change that is wanted of the position and of the orientation, in metres.
    error: mat2x3<f32>,
    // The weight of each of those six quantities. It is 0 for one that is well within its tolerance.
    weights: mat2x3<f32>,
    // The modified Rodrigues parameters of the turn from the wanted orientation to the link's.
    rodrigues: vec3<f32>,
}

fn miss_of(goal: Goal) -> Miss {
    let pose = pose_of(goal.frame);
    let point = pose.at + turned(pose.turn, goal.point);
    let local = turned(goal.to_region, point - goal.centre);
    let to_box = clamp(local, -goal.half, goal.half) - local;
    let from_box = length(to_box);
    let band = CONVERGED_ERROR * goal.size;
    let linear = vec3<f32>(abs(local) + band >= goal.half) * f32(from_box + band >= goal.radius);

    let turn = product(goal.to_wanted, product(pose.turn, goal.link_turn));
    let rodrigues = turn.xyz * select(1.0, -1.0, turn.w < 0.0) / (length(turn) + abs(turn.w));
    let angles = 4.0 * rodrigues;
    let angular = vec3<f32>(abs(angles) + band / goal.angle_weight >= goal.slack) * goal.angle_weight;
    let error = mat2x3(to_box * (max(from_box - goal.radius, 0.0) / max(from_box, TINY)),
        (clamp(angles, -goal.slack, goal.slack) - angles) * goal.angle_weight);
    return Miss(point, error, mat2x3(linear, angular), rodrigues);
}

fn inner(a: mat2x3<f32>, b: mat2x3<f32>) -> f32 {
    return dot(a[0], b[0]) + dot(a[1], b[1]);
}

// The rates of a miss's six quantities, given the linear and the angular velocity in frame 0.
fn error_rates(goal: Goal, miss: Miss, velocity: mat2x3<f32>) -> mat2x3<f32> {
    let spin = turned(goal.to_wanted, velocity[1]);
    let r = miss.rodrigues;
    let angular = (1.0 - dot(r, r)) * spin + 2.0 * (dot(r, spin) * r - cross(r, spin));
    return mat2x3(turned(goal.to_region, velocity[0]) * miss.weights[0], angular * miss.weights[1]);
}

fn outer(a: vec3<f32>, b: vec3<f32>) -> mat3x3<f32> {
    return mat3x3(a * b.x, a * b.y, a * b.z);
}

// The inverse of the Cholesky factor of a symmetric matrix, after damping its diagonal.
fn inverse_factor(m: mat3x3<f32>, damping: vec3<f32>) -> mat3x3<f32> {
    let a = inverseSqrt(max(m[0].x, 0.0) + damping.x);
    let below = m[0].yz * a;
    let b = inverseSqrt(max(m[1].y - below.x * below.x, 0.0) + damping.y);
    let last = (m[1].z - below.x * below.y) * b;
    let c = inverseSqrt(max(m[2].z - below.y * below.y - last * last, 0.0) + damping.z);
    let ba = -below.x * a * b;
    return mat3x3(vec3(a, ba, -(below.y * a + last * ba) * c), vec3(0.0, b, -last * b * c), vec3(0.0, 0.0, c));
}

fn diagonal_damping(m: mat3x3<f32>, damping: f32) -> vec3<f32> {
    return RELATIVE_DAMPING * vec3(m[0].x, m[1].y, m[2].z) + damping + TINY;
}

// Solves the damped normal equations by a Cholesky factorisation in blocks. `mixed` is the upper right block.
fn solve(linear: mat3x3<f32>, mixed: mat3x3<f32>, angular: mat3x3<f32>, damping: f32, right: mat2x3<f32>) -> mat2x3<f32> {
    let first = inverse_factor(linear, diagonal_damping(linear, damping));
    let coupling = first * mixed;
    let second = inverse_factor(angular - transpose(coupling) * coupling, diagonal_damping(angular, damping));
    let upper = first * right[0];
    let lower = (second * (right[1] - upper * coupling)) * second;
    return mat2x3((upper - coupling * lower) * first, lower);
}

// The step of one degree of freedom towards the rest configuration, before its projection onto the null space.
fn pull(i: u32, gain: f32) -> f32 {
    return gain * (unwrapped(model.dofs[i], q[i], input_float(i)) - q[i]);
}

// Moves `q` by one step of damped least squares. A joint that presses against its limit takes no part.
fn take_step(goal: Goal, miss: Miss, damping: f32, gain: f32) {
    var columns = jacobian(goal.frame, miss.point);
    var is_saturated: array<bool, DOFS>;
    var linear = mat3x3<f32>();
    var mixed = mat3x3<f32>();
    var angular = mat3x3<f32>();
    var right = miss.error;
    for (var i = 0u; i < DOFS; i++) {
        let dof = model.dofs[i];
        let rates = error_rates(goal, miss, columns[i]);
        let slope = inner(rates, miss.error);
        let is_below = q[i] < dof.low || (q[i] == dof.low && slope < 0.0);
        let is_above = q[i] > dof.high || (q[i] == dof.high && slope > 0.0);
        is_saturated[i] = dof.period == 0.0 && (is_below || is_above);
        let column = rates * f32(!is_saturated[i]);
        columns[i] = column;
        linear += outer(column[0], column[0]);
        mixed += outer(column[0], column[1]);
        angular += outer(column[1], column[1]);
        right -= column * pull(i, gain);
    }
    let multipliers = solve(linear, mixed, angular, damping, right);
    for (var i = 0u; i < DOFS; i++) {
        let dof = model.dofs[i];
        let moved = q[i] + pull(i, gain) + inner(columns[i], multipliers);
        let overshoot = OVERSHOOT * (dof.high - dof.low);
        let limited = select(clamp(moved, dof.low - overshoot, dof.high + overshoot), clamp(q[i], dof.low, dof.high),
            is_saturated[i]);
        q[i] = select(limited, moved, dof.period > 0.0);
    }
}

@compute @workgroup_size(64)
fn main(
    @builtin(workgroup_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    enter(id.z);
    let job = jobs[layer];
    let index = group_number(id, groups) * 64u + lane;
    if index >= job.attempts {
        return;
    }
    let seed = DOFS + index % job.seeds * (DOFS + 1u);
    let goal = goal_at(DOFS + job.seeds * (DOFS + 1u) + index / job.seeds * GOAL_WORDS);
    for (var i = 0u; i < DOFS; i++) {
        q[i] = input_float(seed + i);
    }
    var error = 1.0;
    for (var iteration = 0u; iteration <= ITERATIONS; iteration++) {
        forward();
        let miss = miss_of(goal);
        error = sqrt(inner(miss.error, miss.error)) / goal.size;
        let gain = input_float(seed + DOFS) * f32(iteration < NULL_SPACE_ITERATIONS && error < NEAR_ERROR);
        if iteration == ITERATIONS || (error < CONVERGED_ERROR && gain == 0.0) {
            break;
        }
        let capped = min(error, 1.0) * goal.size;
        take_step(goal, miss, 0.5 * capped * capped, gain);
    }
    let record = starts.output + index * (ATTEMPT_HEADER + DOFS);
    results[record] = error;
    for (var i = 0u; i < DOFS; i++) {
        results[record + ATTEMPT_HEADER + i] = q[i];
    }
    if error < CONVERGED_ERROR {
        forward();
        results[record + 1u] = f32(clearance(0.0, 0.0) >= 0.0);
    }
}
