//! Writes a model's robots out as WGSL: forward kinematics, its Jacobian, and a test for each body's bounding sphere and for each
//! pair of those. It has no loops and reads no tables. `shaders/common/clearance.wgsl` calls it.
//!
//! Whatever depends on where the robots stand is an anchor, which is read from a uniform. So one compiled shader serves
//! a robot in every world.

use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

use super::expression::{Code, ONE, Quaternion, Scalar, Vector, ZERO};
use crate::compute::motion::{JointRecord, PRISMATIC, REVOLUTE, SphereModel, SphereRecord};

/// Bodies and pairs past these many get no code of their own, and are found in the tables. That bounds the time to
/// compile.
const MAX_FLAT_BODIES: usize = 64;
const MAX_FLAT_PAIRS: usize = 256;

/// What stands before a robot's shaders.
#[derive(Debug)]
pub(in crate::compute::gpu) struct Preludes {
    /// The prelude of shaders that use only the configuration space.
    pub space: String,
    /// The prelude of shaders that run forward kinematics.
    pub robot: String,
    /// The values of `model.anchors`.
    pub anchors: Vec<[f32; 4]>,
}

#[derive(Clone, Copy)]
struct Pose {
    turn: Quaternion,
    at: Vector,
}

impl Preludes {
    pub fn of(model: &SphereModel) -> Self {
        let mut anchors = Vec::new();
        let forward = forward(model, &mut anchors);
        let space = format!("const DOFS = {}u;\nconst ANCHORS = {}u;\n", model.dofs.len(), anchors.len());
        let flat_bodies = model.bodies.len().min(MAX_FLAT_BODIES);
        let flat_pairs = model.pairs.len().min(MAX_FLAT_PAIRS);
        let counts = [
            ("FRAMES", model.joints.len() + 1),
            ("BODIES", model.bodies.len()),
            ("FLAT_BODIES", flat_bodies),
            ("PAIRS", model.pairs.len()),
            ("FLAT_PAIRS", flat_pairs),
            ("PAIR_WORDS", flat_pairs.div_ceil(32).max(1)),
            ("FIELD_AXES", model.field.as_ref().map_or(0, |field| field.lattice.axes())),
        ];
        let switches = [
            ("SURROUNDED", model.header.bounded_axes > 0 || model.field.is_some()),
            ("PRIMITIVES", !model.primitives.is_empty()),
            ("POTENTIALS", !model.points.is_empty()),
        ];
        let mut robot = space.clone();
        robot.extend(counts.map(|(name, count)| format!("const {name} = {count}u;\n")));
        robot.extend(switches.map(|(name, is_on)| format!("const {name} = {is_on};\n")));
        let near_box = |body, radius| format!("is_near_box(box, centres[{body}], {radius})");
        let near_surroundings = |body, radius| format!("is_near_surroundings(centres[{body}], range + {radius})");
        let functions = [
            ("forward()", forward),
            ("pose_of(index: u32) -> Pose", choice("poses", model.joints.len() + 1)),
            ("jacobian(carrier: u32, point: vec3<f32>) -> array<mat2x3<f32>, DOFS>", jacobian(model)),
            ("centre_of(index: u32) -> vec3<f32>", choice("centres", flat_bodies)),
            ("bodies_near_box(box: BoundingBox) -> vec2<u32>", body_bits(model, near_box)),
            ("bodies_near_surroundings(range: f32) -> vec2<u32>", body_bits(model, near_surroundings)),
            ("pairs_within(range: f32) -> array<u32, PAIR_WORDS>", pair_bits(model)),
        ];
        robot.extend(functions.map(|(signature, body)| format!("fn {signature} {{\n{}}}\n", body.text)));
        robot += "#include distances\n";
        Self { space, robot, anchors }
    }
}

fn bounding_sphere(model: &SphereModel, body: usize) -> &SphereRecord {
    &model.spheres[model.bodies[body].root as usize]
}

fn forward(model: &SphereModel, anchors: &mut Vec<[f32; 4]>) -> Code {
    let mut code = Code::default();
    let mut point_in = |code: &mut Code, frame: u32, [x, y, z]: [f32; 3]| -> Vector {
        if frame > 0 {
            return [x, y, z].map(Scalar::from);
        }
        anchors.push([x, y, z, 0.0]);
        let [x_read, y_read, z_read] = code.components(format_args!("model.anchors[{}]", anchors.len() - 1));
        // A height of 0 stays a constant, so that robots in the plane have no third coordinate.
        [x_read, y_read, if z == 0.0 { ZERO } else { z_read }]
    };
    let mut poses = vec![Pose { turn: [ZERO, ZERO, ZERO, ONE], at: [ZERO; 3] }];
    for joint in &model.joints {
        let origin = point_in(&mut code, joint.parent, joint.origin.map(|row| row[3]));
        let parent = poses[joint.parent as usize];
        let local = local_pose(&mut code, joint, origin);
        poses.push(Pose {
            turn: code.product(parent.turn, local.turn),
            at: code.place(parent.turn, parent.at, local.at),
        });
    }
    for (frame, Pose { turn: [x, y, z, w], at: [a, b, c] }) in poses.iter().enumerate() {
        code.line(format_args!("poses[{frame}] = Pose(vec4({x}, {y}, {z}, {w}), vec3({a}, {b}, {c}));"));
    }
    for (number, body) in model.bodies.iter().enumerate() {
        let centre = point_in(&mut code, body.frame, bounding_sphere(model, number).centre);
        let Pose { turn, at } = poses[body.frame as usize];
        let [x, y, z] = code.place(turn, at, centre);
        code.line(format_args!("centres[{number}] = vec3({x}, {y}, {z});"));
    }
    code
}

/// A joint's frame as seen from its parent's, in which the joint lies at `origin`.
fn local_pose(code: &mut Code, joint: &JointRecord, origin: Vector) -> Pose {
    let rotation = Matrix3::from_fn(|row, column| joint.origin[row][column]);
    let turn: [f32; 4] =
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation)).coords.into();
    let turn = turn.map(Scalar::from);
    let dof = joint.dof;
    let value = |code: &mut Code| {
        let read = code.variable(format_args!("q[{dof}]"));
        code.sum(&[[read, joint.scale.into()], [ONE, joint.offset.into()]])
    };
    match joint.kind {
        REVOLUTE => {
            let angle = value(code);
            let [sine, cosine] = code.components(format_args!("half_sin_cos({angle})"));
            Pose { turn: code.product(turn, [ZERO, ZERO, sine, cosine]), at: origin }
        }
        PRISMATIC => {
            let slide = value(code);
            let axis = rotation * Vector3::from(joint.axis);
            Pose { turn, at: [0, 1, 2].map(|k| code.sum(&[[origin[k], ONE], [slide, axis[k].into()]])) }
        }
        _ => {
            let [x, y, z, w] = [0, 1, 2, 3].map(|part| dof + part);
            let spin = code.components(format_args!("unit_quaternion(vec4(q[{x}], q[{y}], q[{z}], q[{w}]))"));
            Pose { turn: code.product(turn, spin), at: origin }
        }
    }
}

/// Gives the linear and angular velocity of a `point` that the frame `carrier` carries, per unit of each degree of freedom.
fn jacobian(model: &SphereModel) -> Code {
    let mut code = Code::default();
    code.line("var columns: array<mat2x3<f32>, DOFS>;");
    code.line("var next = carrier;");
    // Parents come before their children, so one pass from the last joint visits the whole chain.
    for (index, &JointRecord { axis, kind, parent, dof, scale, .. }) in model.joints.iter().enumerate().rev() {
        let frame = index + 1;
        let share = code.variable(format_args!("select(0.0f, {}, next == {frame}u)", Scalar::from(scale)));
        code.line(format_args!("next = select(next, {parent}u, next == {frame}u);"));
        let turning = |spin: String| format!("turning_velocity(poses[{frame}], {spin}, point)");
        let velocities = match kind {
            REVOLUTE => vec![turning("vec3(0.0, 0.0, 1.0)".into())],
            PRISMATIC => {
                let [x, y, z] = axis.map(Scalar::from);
                vec![format!("mat2x3(turned(poses[{frame}].turn, vec3({x}, {y}, {z})), vec3(0.0))")]
            }
            _ => {
                let [x, y, z, w] = [0, 1, 2, 3].map(|part| dof + part);
                let spin = |part| turning(format!("ball_spin(vec4(q[{x}], q[{y}], q[{z}], q[{w}]), {part}u)"));
                (0..4).map(spin).collect()
            }
        };
        for (dof, velocity) in (dof..).zip(velocities) {
            code.line(format_args!("columns[{dof}] += {velocity} * {share};"));
        }
    }
    code.line("return columns;");
    code
}

/// Picks one of the first `count` items of an `array`. Indexing by a variable would move all from registers to memory.
fn choice(array: &str, count: usize) -> Code {
    let mut code = Code::default();
    code.line(format_args!("var found = {array}[0];"));
    for index in 1..count {
        code.line(format_args!("if index == {index}u {{ found = {array}[{index}]; }}"));
    }
    code.line("return found;");
    code
}

/// Gives a bit for each moving body for which a test holds. `test` writes it, given the body's number and bounding
/// radius.
fn body_bits(model: &SphereModel, test: impl Fn(usize, Scalar) -> String) -> Code {
    let mut code = Code::default();
    code.line("var near = vec2(0u);");
    for body in (0..model.bodies.len().min(MAX_FLAT_BODIES)).filter(|&body| model.bodies[body].rests == 0) {
        set_bit(&mut code, body, &test(body, bounding_sphere(model, body).radius.into()));
    }
    code.line("return near;");
    code
}

/// Gives a bit for each pair whose bounding spheres are within `range` of each other.
fn pair_bits(model: &SphereModel) -> Code {
    let mut code = Code::default();
    code.line("var near: array<u32, PAIR_WORDS>;");
    for (number, pair) in model.pairs.iter().take(MAX_FLAT_PAIRS).enumerate() {
        let [a, b] = pair.bodies.map(|body| body as usize);
        let radii = Scalar::from(bounding_sphere(model, a).radius + bounding_sphere(model, b).radius);
        set_bit(&mut code, number, &format!("is_within(centres[{a}] - centres[{b}], range + {radii})"));
    }
    code.line("return near;");
    code
}

fn set_bit(code: &mut Code, bit: usize, condition: &str) {
    code.line(format_args!("near[{}] |= select(0u, {}u, {condition});", bit / 32, 1_u32 << (bit % 32)));
}
