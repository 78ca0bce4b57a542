//! Detects misspelt names in a URDF or SRDF. Both formats allow other programs' elements and attributes, so an unknown
//! name is an error only if it is very near a name that affects a plan.

use super::xml::Element;
use crate::Result;

/// A format's name, and for each element whose content bears on a plan: its tag, its attributes and its children.
pub(super) struct Vocabulary {
    format: &'static str,
    elements: &'static [(&'static str, &'static str, &'static str)],
}

pub(super) const URDF: Vocabulary = Vocabulary {
    format: "URDF",
    elements: &[
        ("robot", "name version", "link joint"),
        ("link", "name type", "collision visual inertial"),
        ("collision", "name", "origin geometry"),
        ("geometry", "", "mesh"),
        ("mesh", "filename scale", ""),
        ("origin", "xyz rpy quat_xyzw", ""),
        ("joint", "name type", "origin parent child axis limit mimic safety_controller dynamics calibration"),
        ("axis", "xyz", ""),
        ("limit", "lower upper velocity effort acceleration deceleration jerk", ""),
        ("safety_controller", "soft_lower_limit soft_upper_limit k_position k_velocity", ""),
        ("mimic", "joint multiplier offset", ""),
    ],
};

pub(super) const SRDF: Vocabulary = Vocabulary {
    format: "SRDF",
    elements: &[
        (
            "robot",
            "name version",
            "group virtual_joint passive_joint disable_collisions enable_collisions disable_default_collisions \
             joint_property",
        ),
        ("group", "name", "link joint chain group passive_joint"),
    ],
};

/// Misspelling one of these changes no plan, or is an error already because the name is required.
const HARMLESS: [&str; 10] =
    ["name", "type", "version", "visual", "inertial", "dynamics", "calibration", "effort", "k_position", "k_velocity"];

/// A name counts as misspelt if it is at most two edits from a known name, or one edit from a known name of at most
/// this many letters.
const SHORT_NAME: usize = 4;

/// Refuses the first misspelling that would change a plan, and gives a warning for each harmless one.
pub(super) fn check(root: Element, vocabulary: &Vocabulary) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let mut stack = vec![root];
    while let Some(element) = stack.pop() {
        let Some(&(tag, attributes, children)) = vocabulary.elements.iter().find(|&&(tag, ..)| tag == element.tag())
        else {
            continue;
        };
        let mut report = |place: Element, meant: &str, cause: String| {
            let is_also_spelt_right = has_word(attributes, meant) && element.0.has_attribute(meant);
            if !HARMLESS.contains(&meant) && !is_also_spelt_right {
                return Err(place.error(cause));
            }
            warnings.push(format!("in the {}, {}", vocabulary.format, place.error(cause)));
            Ok(())
        };
        // A name with a prefix, such as `drake:acceleration`, belongs to another program.
        for name in element.0.attributes().filter(|own| own.namespace().is_none()).map(|own| own.name()) {
            if has_word(children, name) && !has_word(attributes, name) && element.child(name).is_none() {
                report(element, name, format!("in <{tag}>, `{name}` must be an element, not an attribute"))?;
            } else if let Some(meant) = misspelt(name, attributes) {
                report(element, meant, format!("unknown attribute `{name}`; did you mean `{meant}`?"))?;
            }
        }
        for child in element.elements().filter(|child| child.0.tag_name().namespace() == root.0.tag_name().namespace())
        {
            let name = child.tag();
            if has_word(children, name) {
                stack.push(child);
            } else if has_word(attributes, name) {
                report(child, name, format!("in <{tag}>, `{name}` must be an attribute, not an element"))?;
            } else if let Some(meant) = misspelt(name, children) {
                report(child, meant, format!("unknown element `{name}`; did you mean `{meant}`?"))?;
            }
        }
    }
    Ok(warnings)
}

fn has_word(known: &str, name: &str) -> bool {
    known.split_whitespace().any(|word| word == name)
}

/// The word in `known` of which `name` is a misspelling, if any.
fn misspelt(name: &str, known: &'static str) -> Option<&'static str> {
    let edits = |word: &&str| strsim::damerau_levenshtein(&name.to_lowercase(), word);
    let nearest = known.split_whitespace().min_by_key(edits)?;
    let max_edits = if nearest.len() <= SHORT_NAME { 1 } else { 2 };
    (nearest != name && edits(&nearest) <= max_edits).then_some(nearest)
}
