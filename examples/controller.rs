//! Steers two discs past each other from a loop of its own: `cargo run --release --example controller`.

use wayfield::{Controller, ControllerOptions, Hardware, Robot, SceneBuilder, Shape};

const TIME_STEP: f64 = 0.02;

fn main() -> wayfield::Result<()> {
    let disc = |name: &str, x: f64| Robot::translating(name, Shape::circle(0.4)).start([x, 0.0]).goal([-x, 0.0]);
    let hall = SceneBuilder::new().bounds([-4.0, -2.0], [4.0, 2.0]);
    let scene = hall.robot(disc("left", -3.0)).robot(disc("right", 3.0)).build()?;
    let mut controller = Controller::new(&scene, &ControllerOptions::default(), &Hardware::default())?;
    let mut state = controller.start();
    for step in 0..2000 {
        let command = controller.pursue(&state, TIME_STEP)?;
        let time = f64::from(step) * TIME_STEP;
        if command.arrived {
            println!("{time:.2} s: arrived at {state:.2?}");
            return Ok(());
        }
        if step % 50 == 0 {
            let binding: Vec<_> = command.active.iter().map(|constraint| constraint.kind).collect();
            println!("{time:.2} s: {state:.2?}, bound by {binding:?}");
        }
        // A real loop sends the velocities to the robots, and reads the state back.
        state.iter_mut().zip(&command.velocities).for_each(|(value, velocity)| *value += velocity * TIME_STEP);
    }
    println!("stuck at {state:.2?}");
    Ok(())
}
