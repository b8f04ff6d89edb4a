//! A run's trace as a chart, with a track for each thread.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use crate::chart::{Bar, bars};

const MOST_TRACKS: usize = 64;

/// The spans' names, in the order of their colours.
const KINDS: [&str; 7] = [
    "setup",
    "read",
    "build",
    "solve",
    "communicate",
    "write",
    "wait",
];

#[derive(Deserialize)]
struct Trace {
    #[serde(rename = "traceEvents")]
    events: Vec<Event>,
}

#[derive(Deserialize)]
struct Event {
    name: String,
    pid: usize,
    tid: usize,
    ts: Option<f64>,
    dur: Option<f64>,
}

impl Event {
    fn kind(&self) -> Option<usize> {
        KINDS.iter().position(|&kind| kind == self.name)
    }

    fn is_phase(&self) -> bool {
        self.kind().is_some() && !["communicate", "wait"].contains(&&*self.name)
    }

    fn milliseconds(&self) -> Option<(f64, f64)> {
        Some((self.ts? / 1e3, (self.ts? + self.dur?) / 1e3))
    }

    fn holds(&self, moment: f64) -> bool {
        self.milliseconds()
            .is_some_and(|(start, end)| (start..=end).contains(&moment))
    }
}

/// The main thread works through each phase, except where it waits or communicates. Another
/// thread's work takes the colour of the phase that it falls in.
pub fn timeline(trace: &Path) -> Option<String> {
    let Trace { events } = serde_json::from_slice(&std::fs::read(trace).ok()?).ok()?;
    let (phases, others): (Vec<&Event>, Vec<&Event>) =
        events.iter().partition(|event| event.is_phase());
    let mut tracks: BTreeMap<(usize, usize), Vec<_>> = BTreeMap::new();
    for event in phases.iter().chain(&others) {
        let Some((start, end)) = event.milliseconds() else {
            continue;
        };
        let is_around = |phase: &&&Event| phase.pid == event.pid && phase.holds(start);
        let kind = match event.kind() {
            None if event.tid > 0 => phases.iter().find(is_around).and_then(|phase| phase.kind()),
            own => own,
        };
        let track = tracks.entry((event.pid, event.tid)).or_default();
        track.extend(kind.map(|kind| (kind, start, end)));
    }
    let bar = |((process, thread), spans)| Bar {
        label: format!("process {process}, thread {thread}"),
        spans,
        note: String::new(),
    };
    let rows = Vec::from_iter(tracks.into_iter().take(MOST_TRACKS).map(bar));
    Some(bars("Timeline of one run", "milliseconds", &KINDS, &rows))
}
