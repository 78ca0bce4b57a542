//! `wayfield replan`: reads scene edits as JSON lines, and answers each with a plan.

use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use serde_json::{Value, json};

use super::flags::{HardwareFlags, SceneFlags, SearchFlags};
use super::input::Input;
use super::output::{Outcome, ensure_writable};
use super::wording::{plan_with_flags, with_flags};
use crate::formats::request::Request;
use crate::{Error, Options, Plan, Planner, Result, Scene, Status};

/// A longer input line is skipped without being held in memory.
const MAX_LINE_BYTES: usize = 64 << 20;

const EXAMPLES: &str = r#"Example:
  wayfield replan scene.toml --time-limit 0.1

Each line of input is a JSON object, and gets one line back: a plan or an error.
  {}
  {"id": 7, "start": [1, 1, 0], "goal": [9, 1, 0]}
  {"add": [{"name": "crate", "shape": {"box": [1, 1], "at": [4, 7]}}], "remove": ["door"]}
  {"joints": {"finger": 0.02}, "attach": [{"obstacle": "can", "link": "hand"}]}
  {"map": "costmap.yaml"}
  {"block": [[2.5, 3.5]], "free": [[4.5, 3.5]]}
  {"fresh": true}
  {"batch": [{"start": [1, 1]}, {"start": [2, 5], "goal": [9, 9]}]}

The exit status is 0 when the input ends, whatever the answers were."#;

/// Stays running: reads edits of a scene as JSON lines, and answers each with a plan
#[derive(Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Replan {
    /// A scene file, or any other input of `wayfield plan`
    input: PathBuf,
    /// Changes nothing: the answers are always JSON
    #[arg(long = "json")]
    _json: bool,
    #[command(flatten)]
    scene: SceneFlags,
    #[command(flatten)]
    search: SearchFlags,
    #[command(flatten)]
    hardware: HardwareFlags,
}

impl Replan {
    pub fn run(self) -> Result<Outcome> {
        let Input { scene, sources, .. } = Input::from_file(&self.input, &self.scene.options)?;
        if scene.robots.is_empty() {
            let cause = "there is no robot; give a scene a [[robot]], or a map --start X,Y and --goal X,Y";
            return Err(Error::input(cause).in_file(&self.input));
        }
        ensure_writable(self.search.options.model.iter(), &sources)?;
        self.search.warn(Some(&scene));
        let planner = Planner::new(&self.hardware.options)?;
        let mut state =
            ReplanState { planner, scene, options: self.search.options.clone(), last_solved: Plan::default() };
        let mut input = io::stdin().lock();
        let mut out = io::stdout().lock();
        while let Some(request) =
            read_request(&mut input).map_err(|error| Error::io(Path::new("standard input"), error))?
        {
            let line = state.answer(request).to_string() + "\n";
            match out.write_all(line.as_bytes()).and_then(|()| out.flush()) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
                written => written.map_err(|error| Error::io(Path::new("standard output"), error))?,
            }
        }
        Ok(Outcome::Yes)
    }
}

/// Reads and parses one line. The inner error is a malformed request; `None` is the end of the input.
fn read_request(input: &mut impl BufRead) -> io::Result<Option<Result<Request>>> {
    let mut line = Vec::new();
    if input.by_ref().take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut line)? == 0 {
        return Ok(None);
    }
    if line.len() == MAX_LINE_BYTES && !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        return Ok(Some(Err(Error::input(format!("the line is longer than {} MiB", MAX_LINE_BYTES >> 20)))));
    }
    Ok(Some(Request::parse(line.trim_ascii_end())))
}

/// The state that persists from one request to the next.
struct ReplanState {
    planner: Planner,
    scene: Scene,
    options: Options,
    /// The most recent solved plan. It survives failed requests, so it can be reused if an obstacle is removed again.
    last_solved: Plan,
}

impl ReplanState {
    fn answer(&mut self, request: Result<Request>) -> Value {
        let id = request.as_ref().ok().and_then(Request::id).cloned();
        let answer = request
            .and_then(|request| self.plan(&request))
            .unwrap_or_else(|error| json!({ "status": "error", "reason": with_flags(&error.to_string()) }));
        with_id(answer, id.as_ref())
    }

    fn plan(&mut self, request: &Request) -> Result<Value> {
        let began = Instant::now();
        let scene = request.applied_to(&self.scene)?;
        let load_ms = began.elapsed().as_secs_f64() * 1e3;
        let is_fresh = request.is_fresh()?;
        if let Some(batch) = request.batch(&scene)? {
            let plans = self.planner.plan_batch(&batch, &self.options)?;
            self.scene = scene;
            let answers = plans
                .into_iter()
                .map(plan_with_flags)
                .enumerate()
                .map(|(index, plan)| with_id(plan.to_value(), request.id_in_batch(index)));
            return Ok(json!({ "plans": Vec::from_iter(answers) }));
        }
        let mut plan = match is_fresh {
            true => self.planner.plan(&scene, &self.options)?,
            false => self.planner.replan(&scene, &self.last_solved, &self.options)?,
        };
        plan = plan_with_flags(plan);
        plan.timing_ms.load = load_ms;
        let answer = plan.to_value();
        self.scene = scene;
        if plan.status == Status::Solved {
            self.last_solved = plan;
        }
        Ok(answer)
    }
}

fn with_id(mut answer: Value, id: Option<&Value>) -> Value {
    if let Some(id) = id {
        answer["id"] = id.clone();
    }
    answer
}
