//! Proves that every submission ran. Some drivers drop one and report nothing, which would leave a field of zeros, or
//! the last contents of a pooled buffer. So the device counts the submissions that it runs, and the host those that it
//! makes.

use std::sync::Mutex;

use super::shaders;
use crate::Result;

#[derive(Debug)]
pub(super) struct SubmissionCounter {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    /// One word: the device's count.
    pub ran: wgpu::Buffer,
    /// The host's count. It stays locked during a submission, so both count in the same order.
    pub submitted: Mutex<u32>,
}

impl SubmissionCounter {
    pub fn new(device: &wgpu::Device) -> Result<Self> {
        let label = Some("tally");
        let source = wgpu::ShaderSource::Wgsl(shaders::source("tally", "")?.into());
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: None,
            module: &device.create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        let usage = wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC;
        let ran = device.create_buffer(&wgpu::BufferDescriptor { label, size: 4, usage, mapped_at_creation: false });
        let group = device.create_bind_group(&wgpu::BindGroupDescriptor {
            label,
            layout: &pipeline.get_bind_group_layout(0),
            entries: &[wgpu::BindGroupEntry { binding: 0, resource: ran.as_entire_binding() }],
        });
        Ok(Self { pipeline, group, ran, submitted: Mutex::new(0) })
    }

    /// Records the dispatch that counts this submission.
    pub fn count(&self, encoder: &mut wgpu::CommandEncoder) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.group, &[]);
        pass.dispatch_workgroups(1, 1, 1);
    }
}
