//! A kernel's result, with one word per cell. It stays on the host or device that built it until it is read.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use super::{Cells, Steps, Weights};
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::Dims;

/// One `u32` a cell, in the order of [`Dims::index`].
#[derive(Debug)]
pub(crate) struct GridField {
    dims: Dims,
    steps: Steps,
    weights: Option<Arc<Weights>>,
    home: Home,
}

#[derive(Debug)]
enum Home {
    Host(Cells),
    Device(Box<dyn DeviceWords>, OnceLock<Cells>),
}

/// A field's words on a device.
pub(in crate::compute) trait DeviceWords: Any + std::fmt::Debug + Send + Sync {
    fn read(&self, deadline: &Deadline) -> Result<Cells>;

    /// Lets go of each part once it is read, so the field is never whole in both places.
    fn into_host(self: Box<Self>, deadline: &Deadline) -> Result<Cells>;
}

impl GridField {
    pub fn on_host(dims: Dims, values: Cells) -> Self {
        Self { dims, steps: [1, 0, 0], weights: None, home: Home::Host(values) }
    }

    pub(in crate::compute) fn on_device(dims: Dims, values: Box<dyn DeviceWords>) -> Self {
        Self { dims, steps: [1, 0, 0], weights: None, home: Home::Device(values, OnceLock::new()) }
    }

    /// Records the move costs and cell weights of the wavefront that these values come from.
    pub fn with_costs(self, steps: Steps, weights: Option<&Arc<Weights>>) -> Self {
        Self { steps, weights: weights.cloned(), ..self }
    }

    pub fn dims(&self) -> Dims {
        self.dims
    }

    /// The move costs of the wavefront that built this field. A value divided by the straight cost is a length in
    /// cells.
    pub fn steps(&self) -> Steps {
        self.steps
    }

    /// The weights that the wave spread over.
    pub fn weights(&self) -> Option<&Weights> {
        self.weights.as_deref()
    }

    /// The values. The first call reads them back from the device, if they are on one.
    pub fn values(&self) -> Result<&[u32]> {
        match &self.home {
            Home::Host(values) => Ok(values),
            Home::Device(resident, copy) => {
                if let Some(values) = copy.get() {
                    return Ok(values);
                }
                let values = resident.read(&Deadline::NEVER)?;
                Ok(copy.get_or_init(|| values))
            }
        }
    }

    /// The values, if that takes no readback.
    pub fn host_values(&self) -> Option<&[u32]> {
        match &self.home {
            Home::Host(values) => Some(values),
            Home::Device(_, copy) => copy.get().map(|values| &**values),
        }
    }

    /// Like [`values`](Self::values), and frees the device's copy.
    pub fn into_values(self, deadline: &Deadline) -> Result<Cells> {
        match self.home {
            Home::Host(values) => Ok(values),
            Home::Device(resident, copy) => copy.into_inner().map_or_else(|| resident.into_host(deadline), Ok),
        }
    }

    /// The values to change, unless they belong to a device.
    pub fn values_mut(&mut self) -> Option<&mut [u32]> {
        if let Home::Host(values) = &mut self.home { Some(values) } else { None }
    }

    pub(in crate::compute) fn resident(&self) -> Option<&dyn DeviceWords> {
        match &self.home {
            Home::Host(_) => None,
            Home::Device(resident, _) => Some(&**resident),
        }
    }
}
