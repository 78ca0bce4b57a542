//! What a real GPU's compiler makes of the shaders. Mesa's AMD driver compiles for a card that is not there, if
//! `VK_ICD_FILENAMES` names its `radeon_icd` file and `RADV_FORCE_FAMILY` a chip. wgpu cannot open that, but Vulkan
//! can.

use std::collections::BTreeMap;

use ash::khr::pipeline_executable_properties as properties;
use ash::vk;
use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};

/// The SPIR-V of a shader, with the checks that wgpu leaves in, and the kind of each binding.
fn translated(source: &str) -> (Vec<u32>, Vec<vk::DescriptorSetLayoutBinding<'static>>) {
    let module =
        naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::default()).validate(&module).unwrap();
    let bounds_check_policies = BoundsCheckPolicies { index: BoundsCheckPolicy::Restrict, ..Default::default() };
    let zero_initialize_workgroup_memory = match source.contains(super::shaders::NOT_ZEROED) {
        true => spv::ZeroInitializeWorkgroupMemoryMode::None,
        false => spv::ZeroInitializeWorkgroupMemoryMode::Polyfill,
    };
    let options = spv::Options {
        bounds_check_policies,
        zero_initialize_workgroup_memory,
        force_loop_bounding: false,
        ..Default::default()
    };
    let bindings = module.global_variables.iter().filter_map(|(_, global)| {
        let is_uniform = global.space == naga::AddressSpace::Uniform;
        let kind = if is_uniform { vk::DescriptorType::UNIFORM_BUFFER } else { vk::DescriptorType::STORAGE_BUFFER };
        let binding = vk::DescriptorSetLayoutBinding::default().binding(global.binding?.binding).descriptor_count(1);
        Some(binding.descriptor_type(kind).stage_flags(vk::ShaderStageFlags::COMPUTE))
    });
    (spv::write_vec(&module, &info, &options, None).unwrap(), bindings.collect())
}

/// The figures that the first Vulkan device's compiler gives for each of `sources`, by name.
pub(super) fn figures(sources: &[String]) -> Vec<BTreeMap<String, u64>> {
    // SAFETY: each call gets live handles, and structures that outlive it. Nothing is destroyed before the process
    // ends.
    unsafe {
        let entry = std::mem::ManuallyDrop::new(ash::Entry::load().unwrap());
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
        let instance =
            entry.create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None).unwrap();
        let mut feature =
            vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default().pipeline_executable_info(true);
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let extensions = [properties::NAME.as_ptr()];
        let wanted = vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_extension_names(&extensions);
        let adapter = instance.enumerate_physical_devices().unwrap()[0];
        let device = instance.create_device(adapter, &wanted.push_next(&mut feature), None).unwrap();
        let properties = properties::Device::new(&instance, &device);
        let compile = |source: &String| {
            let (code, bindings) = translated(source);
            let module = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None).unwrap();
            let set = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let sets = [device.create_descriptor_set_layout(&set, None).unwrap()];
            let layout =
                device.create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&sets), None);
            let stage = vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE);
            let wanted = vk::ComputePipelineCreateInfo::default()
                .flags(vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR)
                .stage(stage.module(module).name(c"main"))
                .layout(layout.unwrap());
            let pipeline = device.create_compute_pipelines(vk::PipelineCache::null(), &[wanted], None).unwrap()[0];
            let executable = vk::PipelineExecutableInfoKHR::default().pipeline(pipeline);
            let found = properties.get_pipeline_executable_statistics(&executable);
            let named = |figure: vk::PipelineExecutableStatisticKHR| {
                (figure.name_as_c_str().unwrap().to_string_lossy().into_owned(), figure.value.u64)
            };
            found.unwrap().into_iter().map(named).collect()
        };
        sources.iter().map(compile).collect()
    }
}
