//! The fields of MoveIt's messages. A file is checked against them first, so that no key is silently ignored.

use super::node::Node;
use crate::Result;
use crate::base::words;

/// Each message of `moveit_msgs` and its fields, in ROS 1, ROS 2 and Robowflex. `key:Type` holds a message, and
/// `key:[Type]` a list of them. A bare key is checked by the code that reads it, or has no bearing on a plan.
const MESSAGES: &[(&str, &str)] = &[
    (
        "MotionPlanRequest",
        "workspace_parameters:WorkspaceParameters start_state:RobotState goal_constraints:[Constraints] \
         path_constraints:Constraints trajectory_constraints:TrajectoryConstraints reference_trajectories pipeline_id \
         planner_id group_name num_planning_attempts allowed_planning_time max_velocity_scaling_factor \
         max_acceleration_scaling_factor cartesian_speed_limited_link cartesian_speed_end_effector_link \
         max_cartesian_speed smoothness_level",
    ),
    (
        "PlanningScene",
        "name robot_state:RobotState robot_model_name fixed_frame_transforms:[TransformStamped] \
         allowed_collision_matrix:AllowedCollisionMatrix link_padding:[LinkPadding] link_scale:[LinkScale] \
         object_colors world:PlanningSceneWorld is_diff",
    ),
    ("MotionSequenceRequest", "items:[MotionSequenceItem]"),
    ("MotionSequenceItem", "req:MotionPlanRequest blend_radius"),
    ("WorkspaceParameters", "header:Header min_corner:Vector3 max_corner:Vector3"),
    (
        "RobotState",
        "joint_state:JointState multi_dof_joint_state:MultiDOFJointState \
         attached_collision_objects:[AttachedCollisionObject] is_diff",
    ),
    ("JointState", "header:Header name position velocity effort"),
    ("MultiDOFJointState", "header:Header joint_names transforms:[Pose] twist:[Twist] wrench"),
    ("AttachedCollisionObject", "link_name object:CollisionObject touch_links detach_posture weight"),
    (
        "Constraints",
        "name joint_constraints:[JointConstraint] position_constraints:[PositionConstraint] \
         orientation_constraints:[OrientationConstraint] visibility_constraints",
    ),
    ("TrajectoryConstraints", "constraints"),
    ("JointConstraint", "joint_name position tolerance_above tolerance_below weight"),
    (
        "PositionConstraint",
        "header:Header link_name target_point_offset:Vector3 constraint_region:BoundingVolume weight",
    ),
    (
        "OrientationConstraint",
        "header:Header orientation:Quaternion link_name absolute_x_axis_tolerance absolute_y_axis_tolerance \
         absolute_z_axis_tolerance parameterization weight",
    ),
    ("BoundingVolume", "primitives:[SolidPrimitive] primitive_poses:[Pose] meshes:[Mesh] mesh_poses:[Pose]"),
    ("PlanningSceneWorld", "collision_objects:[CollisionObject] octomap:OctomapWithPose"),
    ("OctomapWithPose", "header:Header origin:Pose octomap:Octomap binary id resolution data"),
    ("Octomap", "header binary id resolution data"),
    (
        "CollisionObject",
        "header:Header pose:Pose id type primitives:[SolidPrimitive] primitive_poses:[Pose] meshes:[Mesh] \
         mesh_poses:[Pose] planes:[Plane] plane_poses:[Pose] subframe_names subframe_poses:[Pose] operation",
    ),
    ("SolidPrimitive", "type dimensions polygon"),
    ("Mesh", "triangles:[MeshTriangle] vertices:[Vector3] resource dimensions"),
    ("MeshTriangle", "vertex_indices"),
    ("Plane", "coef"),
    (
        "AllowedCollisionMatrix",
        "entry_names entry_values:[AllowedCollisionEntry] default_entry_names default_entry_values",
    ),
    ("AllowedCollisionEntry", "enabled"),
    ("LinkPadding", "link_name padding"),
    ("LinkScale", "link_name scale"),
    ("TransformStamped", "header:Header child_frame_id transform:Pose"),
    ("Header", "seq stamp frame_id"),
    ("Pose", "position:Vector3 orientation:Quaternion translation:Vector3 rotation:Quaternion"),
    ("Twist", "linear:Vector3 angular:Vector3"),
    ("Vector3", "x y z"),
    ("Quaternion", "x y z w"),
];

/// The messages that may be written as a plain list of their values.
const AS_LISTS: [&str; 5] = ["Vector3", "Quaternion", "MeshTriangle", "Plane", "AllowedCollisionEntry"];

fn fields(message: &str) -> impl Iterator<Item = (&'static str, &'static str)> + Clone {
    let fields = MESSAGES.iter().find(|(name, _)| *name == message).map_or("", |(_, fields)| *fields);
    fields.split(' ').map(|field| field.split_once(':').unwrap_or((field, "")))
}

/// Refuses a `node` whose structure does not match `message`, or that has a key which `message` lacks, at any depth.
pub(super) fn check(node: &Node, message: &str) -> Result<()> {
    if node.is_list() && AS_LISTS.contains(&message) {
        return Ok(());
    }
    let known = fields(message);
    for key in node.keys(message)? {
        let Some((_, kind)) = known.clone().find(|(name, _)| *name == key) else {
            return Err(node.error(words::unknown("key", &key, &Vec::from_iter(known.map(|(name, _)| name)))));
        };
        let value = node.get(&key);
        match kind.strip_prefix('[') {
            _ if kind.is_empty() || value.is_absent() => {}
            Some(kind) => value.list()?.iter().try_for_each(|item| check(item, kind.trim_end_matches(']')))?,
            None => check(&value, kind)?,
        }
    }
    Ok(())
}
