//! Results go to standard output; notes, warnings and progress to standard error.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use wavemoth_io::Remark;
use wavemoth_store::{Event, Note};

use crate::advice;
use crate::failure::{Failure, Result, failed};

/// Work that ends sooner shows no progress.
const BAR_DELAY: Duration = Duration::from_millis(300);
/// In a log file, lines stand in for the bar, at intervals that double between these.
const FIRST_LINE: Duration = Duration::from_secs(2);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

pub struct Console {
    quiet: bool,
    /// False on a rank for which another speaks. It tells only of trouble with its own store.
    speaks: bool,
    task: Mutex<Option<Task>>,
    /// The warnings given so far. Each plan of a job would repeat some.
    warnings: Mutex<HashSet<String>>,
}

struct Task {
    start: Instant,
    next_line: Duration,
    bar: Option<ProgressBar>,
}

impl Console {
    pub fn new(quiet: bool, speaks: bool) -> Self {
        Self { quiet: quiet || !speaks, speaks, task: Mutex::new(None), warnings: Mutex::default() }
    }

    pub fn note(&self, message: impl Display) {
        if !self.quiet {
            self.print("note", message);
        }
    }

    /// Shown even under `--quiet`, since the result may not be what the user meant.
    pub fn warn(&self, message: impl Display) {
        let message = message.to_string();
        if self.speaks && self.warnings.lock().unwrap_or_else(PoisonError::into_inner).insert(message.clone())
        {
            self.print("warning", message);
        }
    }

    pub fn remarks(&self, file: &Path, remarks: &[Remark]) {
        for remark in remarks {
            let message = format_args!("{}: {remark}", file.display());
            if remark.is_warning() { self.warn(message) } else { self.note(message) }
        }
    }

    /// Says what a command has done.
    pub fn done(&self, message: impl Display) -> Result<()> {
        if self.quiet { Ok(()) } else { self.above_bar(|| print_result(message)) }
    }

    pub fn store_event(&self, event: &Event) {
        match event {
            Event::Progress(progress) if progress.ended => self.end_progress(),
            Event::Progress(progress) => {
                self.progress(
                    format_args!("{} {}", progress.task, progress.set),
                    progress.done,
                    progress.total,
                );
            }
            Event::Note(note @ (Note::MirrorFailed { .. } | Note::Unusable { .. })) => {
                self.print("warning", note)
            }
            Event::Note(note @ Note::FewCpus { .. }) => self.warn(note),
            Event::Note(note) => self.note(note),
            _ => {}
        }
    }

    /// Runs `work` on each item, with a progress bar over them all.
    pub fn for_each<T>(
        &self,
        label: &str,
        items: impl ExactSizeIterator<Item = T>,
        mut work: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let total = items.len() as u64;
        let outcome = items.zip(0..).try_for_each(|(item, done)| {
            self.progress(label, done, total);
            work(item)
        });
        self.end_progress();
        outcome
    }

    fn progress(&self, label: impl Display, done: u64, total: u64) {
        if self.quiet {
            return;
        }
        let mut slot = self.task();
        let task =
            slot.get_or_insert_with(|| Task { start: Instant::now(), next_line: FIRST_LINE, bar: None });
        let elapsed = task.start.elapsed();
        let status = || match done {
            0 => "0%".into(),
            _ => {
                let left = elapsed.mul_f64(total.saturating_sub(done) as f64 / done as f64);
                format!("{:.0}%, {} left", 100.0 * done as f64 / total as f64, HumanDuration(left))
            }
        };
        if !io::stderr().is_terminal() {
            if elapsed >= task.next_line {
                task.next_line = elapsed + elapsed.min(LONGEST_SILENCE);
                print_line(format_args!("{label}: {}", status()));
            }
        } else if elapsed >= BAR_DELAY {
            let bar = task.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template("{prefix} [{wide_bar}] {msg:22}");
                let style = style.expect("the template is valid").progress_chars("=> ");
                ProgressBar::new(total).with_style(style).with_prefix(label.to_string())
            });
            bar.set_position(done);
            bar.set_message(status());
        }
    }

    fn end_progress(&self) {
        if let Some(bar) = self.task().take().and_then(|task| task.bar) {
            bar.finish_and_clear();
        }
    }

    fn print(&self, kind: &str, message: impl Display) {
        self.above_bar(|| print_line(format_args!("{kind}: {message}")));
    }

    fn above_bar<T>(&self, print: impl FnOnce() -> T) -> T {
        match self.task().as_ref().and_then(|task| task.bar.as_ref()) {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    fn task(&self) -> MutexGuard<'_, Option<Task>> {
        self.task.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Prints what the user asked for. A reader that has seen enough, as `head` has, is no failure.
pub fn print_result(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(failed!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Prints the message, and gives the exit code.
pub fn report(failure: &Failure) -> u8 {
    print_error(failure.message());
    failure.exit_code()
}

pub fn print_error(message: &str) {
    print_line(format_args!("error: {message}"));
}

/// In one write, so that the lines of processes that share a log do not mix.
fn print_line(line: impl Display) {
    let _ = io::stderr().write_all(advice::complete(&format!("{line}\n")).as_bytes());
}

/// Lines up rows of cells in columns.
pub fn table<const N: usize>(rows: &[[String; N]]) -> String {
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        cells.trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
