//! Warnings of names in a URDF or SRDF that look misspelt. Both formats are open to other programs' elements and
//! attributes, so an unknown name is no error.

use super::xml::Element;

/// The attributes and child elements of each element whose content bears on a plan.
const NAMES: [(&str, &str); 10] = [
    (
        "robot",
        "name version link joint group virtual_joint disable_collisions enable_collisions disable_default_collisions \
         joint_property",
    ),
    ("link", "name type collision visual inertial"),
    ("collision", "name origin geometry"),
    ("mesh", "filename scale"),
    ("origin", "xyz rpy quat_xyzw"),
    ("joint", "name type origin parent child axis limit mimic safety_controller dynamics calibration"),
    ("limit", "lower upper velocity effort acceleration deceleration jerk"),
    ("safety_controller", "soft_lower_limit soft_upper_limit k_position k_velocity"),
    ("mimic", "joint multiplier offset"),
    ("group", "name link joint chain group"),
];

/// A name that is at most this many edits from a known one is taken for a slip.
const MOST_EDITS: usize = 2;

/// `format` names the file in each warning.
pub(super) fn warnings(root: Element, format: &str) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut open = vec![root];
    while let Some(element) = open.pop() {
        let known = NAMES.iter().find(|entry| entry.0 == element.tag()).map_or("", |entry| entry.1);
        let attributes = element.0.attributes().map(|attribute| (element, attribute.name()));
        for (place, name) in attributes.chain(element.elements().map(|child| (child, child.tag()))) {
            let edits = |other: &&str| strsim::damerau_levenshtein(&name.to_lowercase(), other);
            let nearest = known.split(' ').filter(|other| !other.is_empty()).min_by_key(edits);
            if let Some(meant) = nearest.filter(|meant| *meant != name && edits(meant) <= MOST_EDITS) {
                let slip = place.error(format!("`{name}` is not read; did you mean `{meant}`?"));
                warnings.push(format!("in the {format}, {slip}"));
            }
        }
        let bears = |child: &Element| child.tag() == "geometry" || NAMES.iter().any(|entry| entry.0 == child.tag());
        open.extend(element.elements().filter(bears));
    }
    warnings
}
