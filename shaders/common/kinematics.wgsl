// Forward kinematics of one configuration.
#include model

const TAU = 6.283185307;
const IDENTITY = mat3x4(vec4(1.0, 0.0, 0.0, 0.0), vec4(0.0, 1.0, 0.0, 0.0), vec4(0.0, 0.0, 1.0, 0.0));

// The configuration under test, and its frames.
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

// The frames that the three kinds of joint give, for the host's `forward` to call.
fn revolute(parent: mat3x4<f32>, joint: Joint, value: f32) -> mat3x4<f32> {
    let turn = sin_cos(value * joint.scale + joint.offset);
    let spin = mat2x2(turn.y, -turn.x, turn.x, turn.y);
    let base = compose(parent, joint.origin);
    return mat3x4(vec4(spin * base[0].xy, base[0].zw), vec4(spin * base[1].xy, base[1].zw), vec4(spin * base[2].xy, base[2].zw));
}

fn prismatic(parent: mat3x4<f32>, joint: Joint, value: f32) -> mat3x4<f32> {
    let base = compose(parent, joint.origin);
    let at = place(base, joint.axis * (value * joint.scale + joint.offset));
    return mat3x4(vec4(base[0].xyz, at.x), vec4(base[1].xyz, at.y), vec4(base[2].xyz, at.z));
}

fn ball(parent: mat3x4<f32>, joint: Joint, value: vec4<f32>) -> mat3x4<f32> {
    return compose(compose(parent, joint.origin), rotation(value));
}
