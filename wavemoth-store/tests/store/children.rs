//! Child processes that work on a store, and the test that is their body.

use std::io::{BufRead, BufReader, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};

use wavemoth_store::{Event, GcOptions, Mode, Note, Part, Request, Store};

use crate::common::*;
use crate::server::{Answer, Server};

/// This test is also the body of every child process, which `ORDER` tells what to do.
#[test]
fn a_process_takes_its_store_mirror_and_proxy_from_the_environment() {
    if let Ok(order) = std::env::var("ORDER") {
        return obey(&order);
    }
    let scratch = Scratch::new();
    scratch.publish(TINY);
    let origin = Server::start(scratch.path("mirror"), |_| Answer::Status(403, String::new()));
    let proxy = Server::start(scratch.path("mirror"), |_| Answer::Right);
    let mut command = command(&scratch.path("store"), &format!("require {TINY}"));
    assert_eq!(run(command.env("WAVEMOTH_MIRROR", origin.url()).env("http_proxy", proxy.url())), "Fetched");
    assert!(
        origin.seen().is_empty() && proxy.seen().iter().all(|seen| seen.target.starts_with(&origin.url()))
    );
    assert_eq!(count_files(&scratch.path("store"), "shard"), 1);
}

fn obey(order: &str) {
    let (verb, name) = order.split_once(' ').unwrap();
    let store = Store::from_env().unwrap().on_event(|event| {
        if let Event::Note(note @ Note::Waiting { .. }) = event {
            eprintln!("{note}");
        }
        ControlFlow::Continue(())
    });
    eprintln!("ready");
    std::io::stdin().read_line(&mut String::new()).unwrap();
    let outcome = match verb {
        "build" => store.build(&set(name), Part::ALL).map(|built| built.shards_built.to_string()),
        "fetch" => store.fetch(&set(name)).map(|fetched| fetched.shards_fetched.to_string()),
        "push" => {
            let pushed = store.push(&set(name), store.settings().store().with_file_name("mirror"), None);
            pushed.map(|pushed| pushed.manifest.shards().len().to_string())
        }
        "gc" => store.gc(&GcOptions::new().max_size(0)).map(|collected| collected.evicted.join(" ")),
        "hold" => {
            let builder = builder_for(&set(name));
            let prepared = store.plan(builder.clone(), &Request::new().mode(Mode::Require)).unwrap();
            eprintln!("holding");
            std::io::stdin().read_line(&mut String::new()).unwrap();
            assert_right(&prepared.plan, builder, 1e-12);
            Ok("right".into())
        }
        mode => Ok(format!("{:?}", transform(&store, name, mode.parse().unwrap()).0)),
    };
    eprintln!("{}", outcome.unwrap_or_else(|error| error.to_string()));
}

/// A child that runs `program`, a copy of the tests, after the shell commands in `prelude`.
pub fn command_after(prelude: &str, program: &Path, store: &Path, order: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", &format!("{prelude}\nexec \"$0\" \"$@\"")]).arg(program);
    command.args([
        "--nocapture",
        "--exact",
        "children::a_process_takes_its_store_mirror_and_proxy_from_the_environment",
    ]);
    command.env_clear().env("ORDER", order).env("WAVEMOTH_STORE", store).env("WAVEMOTH_CONFIG", "/dev/null");
    command.env("WAVEMOTH_THREADS", "2").current_dir("/");
    command
}

pub fn command(store: &Path, order: &str) -> Command {
    command_after("", &std::env::current_exe().unwrap(), store, order)
}

/// A child that is ready, and begins on `go`. It is killed when dropped.
pub struct Worker(pub Child, pub std::io::Lines<BufReader<ChildStderr>>);

impl Worker {
    pub fn start(command: &mut Command) -> Self {
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        let mut worker = Self(child, lines);
        assert_eq!(worker.line(), "ready");
        worker
    }

    pub fn go(&mut self) {
        self.0.stdin.as_mut().unwrap().write_all(b"\n").unwrap();
    }

    pub fn line(&mut self) -> String {
        self.1.next().unwrap().unwrap()
    }

    pub fn outcome(mut self) -> String {
        let mut lines: Vec<_> = self.1.by_ref().map(Result::unwrap).collect();
        assert!(self.0.wait().unwrap().success(), "{lines:?}");
        lines.pop().unwrap()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.0.kill().and(self.0.wait());
    }
}

pub fn run(command: &mut Command) -> String {
    let mut worker = Worker::start(command);
    worker.go();
    worker.outcome()
}
