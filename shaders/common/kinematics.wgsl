// Poses, for the forward kinematics that the host generates.
#include model

const TAU = 6.283185307;

// A rigid transform as a quaternion and a translation: seven registers, where a matrix would take twelve. For planar
// robots, three of the seven are constants.
struct Pose {
    turn: vec4<f32>,
    at: vec3<f32>,
}

const IDENTITY = Pose(vec4(0.0, 0.0, 0.0, 1.0), vec3(0.0));

// The configuration under test. `forward` fills in the poses of its frames, and the centres of its bodies' bounding
// spheres.
var<private> q: Configuration;
var<private> poses: array<Pose, FRAMES>;
var<private> centres: array<vec3<f32>, max(BODIES, 1u)>;

fn place(frame: mat3x4<f32>, point: vec3<f32>) -> vec3<f32> {
    return vec4(point, 1.0) * frame;
}

fn rows_at(at: u32) -> mat3x4<f32> {
    return mat3x4(floats(at), floats(at + 1u), floats(at + 2u));
}

// The sine and cosine of half an angle, by Taylor series that are good to 1e-6. The built-in functions may be off by
// 5e-4.
fn half_sin_cos(angle: f32) -> vec2<f32> {
    let half = (angle - round(angle / TAU) * TAU) * 0.5;
    let x = half * half;
    let s = half
        * (1.0 + x * (-1.0 / 6.0 + x * (1.0 / 120.0 + x * (-1.0 / 5040.0 + x * (1.0 / 362880.0 - x / 39916800.0)))));
    let c = 1.0 + x * (-0.5 + x * (1.0 / 24.0 + x * (-1.0 / 720.0 + x * (1.0 / 40320.0 - x / 3628800.0))));
    return vec2(s, c);
}

fn product(a: vec4<f32>, b: vec4<f32>) -> vec4<f32> {
    return vec4(a.w * b.xyz + b.w * a.xyz + cross(a.xyz, b.xyz), a.w * b.w - dot(a.xyz, b.xyz));
}

// The rotation of a ball joint, whose four values need not have unit length.
fn unit_quaternion(value: vec4<f32>) -> vec4<f32> {
    let squared = dot(value, value);
    return select(IDENTITY.turn, value * inverseSqrt(max(squared, 1e-20)), squared > 1e-20);
}

fn turned(turn: vec4<f32>, point: vec3<f32>) -> vec3<f32> {
    let twice = 2.0 * cross(turn.xyz, point);
    return point + turn.w * twice + cross(turn.xyz, twice);
}

// The linear and angular velocity of `point` while it turns with the frame at `pose`. `spin` is given in that frame.
fn turning_velocity(pose: Pose, spin: vec3<f32>, point: vec3<f32>) -> mat2x3<f32> {
    let axis = turned(pose.turn, spin);
    return mat2x3(cross(axis, point - pose.at), axis);
}

// The angular velocity of a ball joint in its own frame, per unit of one `part` of its four values.
fn ball_spin(value: vec4<f32>, part: u32) -> vec3<f32> {
    let unit = vec4<f32>(vec4(0u, 1u, 2u, 3u) == vec4(part));
    return product(vec4(-value.xyz, value.w), unit).xyz * (2.0 / max(dot(value, value), 1e-12));
}

// `pose` expressed in the frame `origin`.
fn relative_pose(origin: Pose, pose: Pose) -> Pose {
    let back = vec4(-origin.turn.xyz, origin.turn.w);
    return Pose(product(back, pose.turn), turned(back, pose.at - origin.at));
}

// The rows of a pose's rigid motion.
fn rows_of(pose: Pose) -> mat3x4<f32> {
    let r = pose.turn;
    let s = 2.0 / dot(r, r);
    return mat3x4(
        vec4(1.0 - s * (r.y * r.y + r.z * r.z), s * (r.x * r.y - r.z * r.w), s * (r.x * r.z + r.y * r.w), pose.at.x),
        vec4(s * (r.x * r.y + r.z * r.w), 1.0 - s * (r.x * r.x + r.z * r.z), s * (r.y * r.z - r.x * r.w), pose.at.y),
        vec4(s * (r.x * r.z - r.y * r.w), s * (r.y * r.z + r.x * r.w), 1.0 - s * (r.x * r.x + r.y * r.y), pose.at.z),
    );
}

fn frame(index: u32) -> mat3x4<f32> {
    return rows_of(pose_of(index));
}
