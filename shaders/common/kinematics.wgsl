// Forward kinematics of one configuration.
#include model

const REVOLUTE = 0u;
const PRISMATIC = 1u;
const TAU = 6.283185307;

// The configuration under test, and its frames. Each column of a matrix is a row of the rigid motion.
var<private> q: Configuration;
var<private> frames: array<mat3x4<f32>, FRAMES>;

fn place(frame: mat3x4<f32>, point: vec3<f32>) -> vec3<f32> {
    return vec4(point, 1.0) * frame;
}

fn rows_at(at: u32) -> mat3x4<f32> {
    return mat3x4(floats(at), floats(at + 1u), floats(at + 2u));
}

fn compose(outer: mat3x4<f32>, inner: mat3x4<f32>) -> mat3x4<f32> {
    return mat4x4(inner[0], inner[1], inner[2], vec4(0.0, 0.0, 0.0, 1.0)) * outer;
}

// Taylor series of the half angle, good to 1e-6. The built-in functions may be off by 5e-4.
fn sin_cos(angle: f32) -> vec2<f32> {
    let half = (angle - round(angle / TAU) * TAU) * 0.5;
    let x = half * half;
    let s = half * (1.0 + x * (-1.0 / 6.0 + x * (1.0 / 120.0 + x * (-1.0 / 5040.0 + x * (1.0 / 362880.0 - x / 39916800.0)))));
    let c = 1.0 + x * (-0.5 + x * (1.0 / 24.0 + x * (-1.0 / 720.0 + x * (1.0 / 40320.0 - x / 3628800.0))));
    return vec2(2.0 * s * c, 1.0 - 2.0 * s * s);
}

// The rotation by a quaternion of any length.
fn rotation(r: vec4<f32>) -> mat3x4<f32> {
    let s = 2.0 / max(dot(r, r), 1e-20);
    return mat3x4(
        vec4(1.0 - s * (r.y * r.y + r.z * r.z), s * (r.x * r.y - r.z * r.w), s * (r.x * r.z + r.y * r.w), 0.0),
        vec4(s * (r.x * r.y + r.z * r.w), 1.0 - s * (r.x * r.x + r.z * r.z), s * (r.y * r.z - r.x * r.w), 0.0),
        vec4(s * (r.x * r.z - r.y * r.w), s * (r.y * r.z + r.x * r.w), 1.0 - s * (r.x * r.x + r.y * r.y), 0.0),
    );
}

fn forward() {
    frames[0] = mat3x4(vec4(1.0, 0.0, 0.0, 0.0), vec4(0.0, 1.0, 0.0, 0.0), vec4(0.0, 0.0, 1.0, 0.0));
    for (var joint = 0u; joint < FRAMES - 1u; joint++) {
        // Mirrors `JointRecord`.
        let at = header.joints + 5u * joint;
        let kind = tables[at + 3u].w;
        let links = tables[at + 4u];
        let value = q[links.y] * bitcast<f32>(links.z) + bitcast<f32>(links.w);
        var motion = frames[0];
        if kind == REVOLUTE {
            let turn = sin_cos(value);
            motion[0] = vec4(turn.y, -turn.x, 0.0, 0.0);
            motion[1] = vec4(turn.x, turn.y, 0.0, 0.0);
        } else if kind == PRISMATIC {
            let slide = floats(at + 3u).xyz * value;
            motion[0].w = slide.x;
            motion[1].w = slide.y;
            motion[2].w = slide.z;
        } else {
            motion = rotation(vec4(q[links.y], q[links.y + 1u], q[links.y + 2u], q[links.y + 3u]));
        }
        frames[joint + 1u] = compose(compose(frames[links.x], rows_at(at)), motion);
    }
}
