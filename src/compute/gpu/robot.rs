//! Puts a [`SphereModel`] on the device, and specialises the shaders to it: see `shaders/common/model.wgsl`.

use bytemuck::{Pod, Zeroable, cast_slice};
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

use super::Gpu;
use super::calls::DeviceModel;
use crate::Result;
use crate::compute::motion::{BALL, JointRecord, PRISMATIC, REVOLUTE, SphereModel};

/// A joint that is out of the plane by no more than this is taken to be in it.
const FLAT: f32 = 1e-7;

/// Mirrors `Joint` in `shaders/common/space.wgsl`. The axis is in its parent's frame.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Joint {
    turn: [f32; 4],
    at: [f32; 3],
    scale: f32,
    axis: [f32; 3],
    offset: f32,
}

impl Joint {
    fn of(&JointRecord { origin, axis, scale, offset, .. }: &JointRecord) -> Self {
        let rotation = Matrix3::from_fn(|row, column| origin[row][column]);
        let turn = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation));
        let axis = (rotation * Vector3::from(axis)).into();
        Self { turn: turn.coords.into(), at: origin.map(|row| row[3]), scale, axis, offset }
    }
}

fn is_planar(record: &JointRecord) -> bool {
    let Joint { turn, at, axis, .. } = Joint::of(record);
    let rise = if record.kind == PRISMATIC { axis[2] } else { 0.0 };
    record.kind != BALL && [turn[0], turn[1], at[2], rise].iter().all(|part| part.abs() <= FLAT)
}

/// What stands before the shaders that know of configurations alone.
pub(super) fn space_prelude(joints: &[JointRecord], dofs: usize) -> String {
    format!("const DOFS = {dofs}u;\nconst FRAMES = {}u;\n", joints.len() + 1)
}

/// What stands before those that place the robots.
pub(super) fn prelude(
    joints: &[JointRecord],
    dofs: usize,
    stack: usize,
    field_axes: usize,
    primitives: bool,
) -> String {
    let mut forward = String::from("poses[0] = IDENTITY;\n");
    let mut choice = String::from("var found = IDENTITY;\n");
    for (own, JointRecord { kind, parent, dof, .. }) in (1..).zip(joints) {
        let (function, value) = match *kind {
            REVOLUTE => ("revolute", format!("q[{dof}]")),
            PRISMATIC => ("prismatic", format!("q[{dof}]")),
            _ => ("ball", format!("vec4(q[{dof}], q[{dof} + 1], q[{dof} + 2], q[{dof} + 3])")),
        };
        forward += &format!("poses[{own}] = {function}(poses[{parent}], model.joints[{own} - 1], {value});\n");
        choice += &format!("if index == {own}u {{ found = poses[{own}]; }}\n");
    }
    format!(
        "{}const STACK = {stack}u;\n\
         const FIELD_AXES = {field_axes}u;\nconst PRIMITIVES = {primitives};\nconst PLANAR = {};\n\
         fn forward() {{\n{forward}}}\nfn pose_of(index: u32) -> Pose {{\n{choice}return found;\n}}",
        space_prelude(joints, dofs),
        joints.iter().all(is_planar)
    )
}

/// The most steps down from the root of a body's tree of spheres.
fn deepest(model: &SphereModel) -> usize {
    // Where each subtree ends that holds the present sphere.
    let mut ends: Vec<u32> = Vec::new();
    let depths = (0..).zip(&model.spheres).map(|(index, sphere)| {
        ends.truncate(ends.partition_point(|&end| end > index));
        ends.push(sphere.skip);
        ends.len() - 1
    });
    depths.max().unwrap_or(0)
}

impl Gpu {
    pub(super) fn device_model(&self, model: &SphereModel) -> Result<DeviceModel> {
        let joints = Vec::from_iter(model.joints.iter().map(Joint::of));
        let uniform = [cast_slice(&[model.header]), cast_slice(&model.dofs), cast_slice(&joints)].concat();
        // Mirrors `Tables` in `shaders/common/model.wgsl`.
        let mut tables: Vec<u32> = vec![0; 8];
        let parts: [&[u32]; 4] = [
            cast_slice(&model.bodies),
            cast_slice(&model.pairs),
            cast_slice(&model.primitives),
            cast_slice(&model.points),
        ];
        for (index, part) in parts.into_iter().enumerate() {
            tables.extend(part);
            tables[index + 1] = tables.len() as u32 / 4 - 2;
        }
        tables.extend([0; 4]);

        let clearance = model.field.iter().map(|field| &field.squared);
        tables[5] = clearance.clone().map(|field| field.dims().cells() as u32).sum();
        let sources = clearance.chain(model.potentials.iter().flat_map(|potentials| &potentials.fields));
        let sources = Vec::from_iter(sources);
        let fields = (!sources.is_empty()).then(|| self.in_one_buffer(&sources)).transpose()?;

        let stack = (2 * deepest(model)).max(1).next_multiple_of(8);
        let field_axes = model.field.as_ref().map_or(0, |field| field.lattice.axes());
        let prelude = prelude(&model.joints, model.dofs.len(), stack, field_axes, !model.primitives.is_empty());
        let space = space_prelude(&model.joints, model.dofs.len());
        Ok(DeviceModel {
            space,
            prelude,
            uniform,
            spheres: cast_slice(&model.spheres).to_vec(),
            tables,
            fields,
            sweeps: model.sweeps,
        })
    }
}
