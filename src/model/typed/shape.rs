//! The geometry of an obstacle, a link or an object.

use std::sync::{Arc, Mutex};

use super::pose::Pose;
use super::refusal::{Checked, Locate, NEEDS_SPACE, Site, refuse};
use crate::base::budget::ensure_fits;
use crate::base::threads::lock;
use crate::geometry::{Form, Node, PlacedForm, Solid, Vec3, polygon};
use crate::model::numbers::{self, positive};
use crate::model::{UnknownSpace, weld};
use crate::{Error, Result};

/// Collision geometry, either in the plane or in space.
///
/// A primitive is centred on its frame until [`at`](Self::at) moves it. A bad size is reported by whatever uses the
/// shape, or at once by [`validate`](Self::validate).
///
/// A shape and its clones keep the bounding volume hierarchy that a scene has built for them, so that using the shape
/// again costs nothing. For a cloud that is about 400 bytes a point.
#[derive(Clone, Debug)]
pub struct Shape {
    /// The primitives whose union is the shape, or the reason why the shape is not valid.
    forms: Result<Vec<PlacedForm>, String>,
    pub(super) spatial: bool,
    pub(crate) warnings: Vec<String>,
    /// The space that the shape's octomaps have never observed.
    pub(crate) unknown: Vec<UnknownSpace>,
    /// The solid that was last built from `forms`.
    built: Arc<Mutex<Option<Arc<Solid>>>>,
}

impl Shape {
    pub(crate) fn new(spatial: bool, form: impl FnOnce() -> Result<Form>) -> Self {
        let forms = form().map(|form| vec![form.into()]).map_err(|error| error.to_string());
        Self { forms, spatial, warnings: Vec::new(), unknown: Vec::new(), built: Arc::default() }
    }

    /// The union of spatial `forms` that are known to be valid.
    pub(crate) fn of_forms(forms: Vec<PlacedForm>) -> Self {
        Self { forms: Ok(forms), spatial: true, warnings: Vec::new(), unknown: Vec::new(), built: Arc::default() }
    }

    /// A disc in the plane.
    pub fn circle(radius: f64) -> Self {
        Self::new(false, || Ok(Form::Ball { radius: positive("radius", radius)? }))
    }

    /// A rectangle in the plane, with its width along x.
    pub fn rectangle(width: f64, height: f64) -> Self {
        Self::new(false, || {
            Ok(Form::Cuboid { size: Vec3::new(positive("width", width)?, positive("height", height)?, 0.0) })
        })
    }

    /// A simple polygon in the plane, convex or not, in either winding.
    pub fn polygon(corners: &[[f64; 2]]) -> Self {
        Self::new(false, || outline(corners).map(Form::Polygon))
    }

    /// All points within `radius` of a segment, whose ends have two numbers in the plane and three in space.
    pub fn capsule(from: impl AsRef<[f64]>, to: impl AsRef<[f64]>, radius: f64) -> Self {
        let spatial = from.as_ref().len() > 2;
        Self::new(spatial, || {
            let from = numbers::vector("from", from.as_ref(), spatial)?;
            let to = numbers::vector("to", to.as_ref(), spatial)?;
            Ok(Form::Capsule { from, to, radius: positive("radius", radius)? })
        })
    }

    /// A ball in space.
    pub fn sphere(radius: f64) -> Self {
        Self { spatial: true, ..Self::circle(radius) }
    }

    /// A box with these full side lengths.
    pub fn cuboid(x: f64, y: f64, z: f64) -> Self {
        Self::new(true, || {
            Ok(Form::Cuboid { size: Vec3::new(positive("x", x)?, positive("y", y)?, positive("z", z)?) })
        })
    }

    /// A cylinder about z.
    pub fn cylinder(radius: f64, height: f64) -> Self {
        Self::cone(radius, radius, height)
    }

    /// A cone about z, with `radius` at the bottom. A `top_radius` above 0 truncates it.
    pub fn cone(radius: f64, top_radius: f64, height: f64) -> Self {
        Self::new(true, || {
            let bottom = positive("radius", radius)?;
            let top = numbers::not_negative("top_radius", top_radius)?;
            Ok(Form::Frustum { bottom, top, height: positive("height", height)? })
        })
    }

    /// A simple polygon, extruded from `-height / 2` to `height / 2` in z.
    pub fn prism(corners: &[[f64; 2]], height: f64) -> Self {
        Self::new(true, || Ok(Form::Prism { outline: outline(corners)?, height: positive("height", height)? }))
    }

    /// A triangle mesh. What a closed mesh encloses is solid.
    ///
    /// # Errors
    /// If an index is past `vertices`, a vertex is not finite, or no triangle has an area.
    pub fn mesh(vertices: &[[f64; 3]], triangles: &[[u32; 3]]) -> Result<Self> {
        numbers::all_finite("vertices", vertices.as_flattened())?;
        if let Some(index) = triangles.iter().flatten().find(|&&index| index as usize >= vertices.len()) {
            return Err(Error::input(format!("`triangles` names vertex {index}, and there are {}", vertices.len())));
        }
        let face = |corners: &[u32; 3]| corners.map(|index| Vec3::from(vertices[index as usize]));
        let form = weld(&Vec::from_iter(triangles.iter().map(face)), &Vec3::repeat(1.0))?;
        Ok(Self::new(true, || Ok(form)))
    }

    /// A sphere about each point of a cloud. Points that a sensor marks as missing, by NaN or infinity, are left out.
    ///
    /// # Errors
    /// If no point is left, or the cloud does not fit in memory.
    pub fn cloud(points: &[[f64; 3]], radius: f64) -> Result<Self> {
        let measured = || points.iter().filter(|point| point.iter().all(|value| value.is_finite()));
        let is_complete = numbers::are_finite(points.as_flattened());
        if !is_complete {
            measured().try_for_each(|point| numbers::all_finite("points", point))?;
        }
        let count = if is_complete { points.len() } else { measured().count() };
        if count == 0 {
            return Err(Error::input("the cloud has no points"));
        }
        // The cloud's bounding volume hierarchy has two nodes per point, and in a union a third while it is being built.
        ensure_fits(&format!("a cloud of {count} points"), (3 * count * size_of::<Node>()) as f64)?;
        let points = match is_complete {
            true => points.iter().map(|&[x, y, z]| Vec3::new(x, y, z)).collect(),
            false => measured().map(|&point| Vec3::from(point)).collect(),
        };
        Ok(Self::new(true, || Ok(Form::Cloud { points, radius: positive("radius", radius)? })))
    }

    /// Several shapes as one body.
    pub fn union(shapes: impl IntoIterator<Item = Self>) -> Self {
        let join = |mut all: Self, next: Self| {
            all.forms = all.forms.and_then(|mut forms| {
                forms.extend(next.forms?);
                if all.spatial == next.spatial { Ok(forms) } else { Err("`shapes` mixes the plane and space".into()) }
            });
            all.built = Arc::default();
            all.warnings.extend(next.warnings);
            all.unknown.extend(next.unknown);
            all
        };
        let empty = || Self::new(false, || Err(Error::input("the list of shapes is empty")));
        shapes.into_iter().reduce(join).unwrap_or_else(empty)
    }

    /// This shape, moved by `pose`.
    pub fn at(mut self, pose: Pose) -> Self {
        self.forms = self.forms.and_then(|mut forms| {
            let pose = pose.checked("pose", self.spatial).map_err(|error| error.to_string())?;
            forms.iter_mut().for_each(|form| form.pose = pose * form.pose);
            Ok(forms)
        });
        self.built = Arc::default();
        for space in &mut self.unknown {
            space.pose = pose.0 * space.pose;
        }
        self
    }

    /// Reports a bad value now, and not when the shape is used.
    ///
    /// # Errors
    /// If a size is not above 0, a number is not finite, or a polygon is not simple.
    pub fn validate(&self) -> Result<()> {
        self.forms.as_ref().map(drop).map_err(Error::input)
    }

    pub(super) fn forms(&self, site: &mut Site) -> Checked<Vec<PlacedForm>> {
        site.warnings.extend_from_slice(&self.warnings);
        match (self.forms.clone(), self.spatial, site.world.spatial) {
            (Err(cause), ..) => refuse(cause),
            (_, true, false) => refuse(format!("`shape` {NEEDS_SPACE}")),
            (_, false, true) => {
                refuse("`shape` belongs to the plane; in space there are `sphere`, `cuboid` and `prism`")
            }
            (Ok(forms), ..) => Ok(forms),
        }
        .at("shape")
    }

    pub(super) fn solid(&self, site: &mut Site) -> Checked<Arc<Solid>> {
        Ok(self.solid_of(self.forms(site)?, None))
    }

    /// The solid of this shape's `forms`, which may have been moved into a model's coordinates. It is built only if
    /// neither a `known` solid nor the one that this shape last had consists of the same forms.
    pub(super) fn solid_of(&self, forms: Vec<PlacedForm>, known: Option<&Arc<Solid>>) -> Arc<Solid> {
        let mut built = lock(&self.built);
        let has_forms = |solid: &&Arc<Solid>| {
            solid.shapes.len() == forms.len() && solid.shapes.iter().zip(&forms).all(|(own, form)| own.is_same(form))
        };
        let same = known.into_iter().chain(&*built).find(has_forms).cloned();
        built.insert(same.unwrap_or_else(|| Arc::new(Solid::new(forms, self.spatial)))).clone()
    }
}

fn outline(corners: &[[f64; 2]]) -> Result<Vec<Vec3>> {
    numbers::all_finite("corners", corners.as_flattened())?;
    polygon::simple(corners)
}
