//! The requests of a `MotionSequenceRequest`. A lone `MotionPlanRequest` is a sequence of one.

use yaml_serde::Value;

use super::node::Node;
use crate::Result;

/// The kinds of constraint in a `Constraints` message.
const CONSTRAINT_KEYS: [&str; 3] = ["joint_constraints", "position_constraints", "orientation_constraints"];

pub(super) struct Item<'a> {
    pub request: Node<'a>,
    /// In metres.
    pub blend: f64,
}

pub(super) fn is_sequence(root: &Value) -> bool {
    root.get("items").is_some()
}

/// The items of a message, of which there is at least one. They must agree in what holds for the whole motion.
pub(super) fn items(root: &Value) -> Result<Vec<Item<'_>>> {
    if !is_sequence(root) {
        return Ok(vec![Item { request: Node::root(root), blend: 0.0 }]);
    }
    let all = Node::root(root).get("items");
    let nodes = all.list()?;
    let Some(first) = nodes.first().map(|item| item.get("req")) else { return Err(all.error("the sequence is empty")) };
    let mut items = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        let (request, radius) = (node.get("req"), node.get("blend_radius"));
        let blend = radius.number_or(0.0)?;
        if blend < 0.0 || blend > 0.0 && index + 1 == nodes.len() {
            return Err(radius.error("this must not be negative, and must be 0 in the last item"));
        } else if index > 0 {
            ensure_continues(&first, &request)?;
        }
        items.push(Item { request, blend });
    }
    Ok(items)
}

/// Refuses a later `request` that has a start of its own, or another group or other constraints than the `first`.
fn ensure_continues(first: &Node, request: &Node) -> Result<()> {
    let state = request.get("start_state");
    let joints = [state.get("joint_state").get("name"), state.get("multi_dof_joint_state").get("joint_names")];
    if !(joints.iter().all(Node::is_empty) && state.get("attached_collision_objects").is_empty()) {
        return Err(state.error("only the first item of a sequence may have a start state"));
    }
    let group = request.get("group_name");
    if !group.is_empty() && !group.equals(&first.get("group_name")) {
        return Err(group.error("all items of a sequence must be for the group of the first"));
    }
    for key in CONSTRAINT_KEYS {
        let [own, others] = [request, first].map(|request| kept_constraints(request, key));
        let are_alike = match (&own, &others) {
            (Some(own), Some(others)) => own.equals(others),
            (own, others) => own.is_none() && others.is_none(),
        };
        if !are_alike {
            let cause = "a constraint holds for the whole motion, so all items of a sequence must have the same";
            return Err(request.get("path_constraints").error(cause));
        }
    }
    Ok(())
}

/// A request's path constraints under one `key`, unless there are none, or they give the point of an arc.
fn kept_constraints<'a>(request: &Node<'a>, key: &str) -> Option<Node<'a>> {
    let is_arc = request.get("planner_id").text().is_ok_and(|planner| planner.eq_ignore_ascii_case("CIRC"));
    Some(request.get("path_constraints").get(key)).filter(|constraints| !is_arc && !constraints.is_empty())
}
