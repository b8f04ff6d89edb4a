//! Every process's timeline on the root's clock, in Chrome's trace-event format.

use serde_json::{Value, json};

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::timeline::Span;
use base::storage::atomic_file::AtomicFile;

pub const OPENING: &[u8] = br#"{"displayTimeUnit": "ms", "traceEvents": ["#;

/// Collective. Only the root has the `file`.
pub fn write(team: &Team, mut file: Option<&mut AtomicFile>) -> Result<()> {
    let cluster = &team.cluster;
    let process = team.cluster.process();
    let spans = team.timeline.take();
    let shift = clock_shift(team);
    let host = team.machines.name(process);
    let name = |kind: &str, thread: usize, name: String| json!({"ph": "M", "name": kind, "pid": process, "tid": thread, "args": {"name": name}});
    let threads = spans.iter().map(|span| span.thread + 1).max().unwrap_or(0);
    let microseconds = |seconds: f64| ((seconds + shift) * 1e6).round() as i64;
    let event = |span: &Span| {
        let start = microseconds(span.start);
        let end = microseconds(span.end);
        let args = span.pass.map_or(json!({}), |pass| json!({"pass": pass}));
        json!({
            "ph": "X", "name": span.activity.name(), "pid": process, "tid": span.thread,
            "ts": start, "dur": end - start, "args": args,
        })
    };
    let events = std::iter::once(name(
        "process_name",
        0,
        format!("process {process} on {host}"),
    ))
    .chain((0..threads).map(|thread| name("thread_name", thread, format!("thread {thread}"))))
    .chain(spans.iter().map(event));
    let separated = |(at, event): (usize, Value)| {
        format!(
            "{}\n{event}",
            if at == 0 && process == 0 { "" } else { "," }
        )
    };
    let text: String = events.enumerate().map(separated).collect();

    let mut put = |bytes: &[u8]| file.as_mut().map_or(Ok(()), |file| file.write(bytes));
    cluster.agree(put(OPENING))?;
    cluster.funnel([text.into_bytes()], &mut put)?;
    cluster.agree(put(b"\n]}\n"))
}

/// Collective. What to add to this process's times so that all count from the first one's start.
/// Processes leave a reduction within one latency of each other; the median ignores a bad round.
fn clock_shift(team: &Team) -> f64 {
    let mut ages = [(); 15].map(|()| {
        team.cluster.any(false);
        let own = team.stopwatch.started.elapsed().as_secs_f64();
        team.cluster.max(own) - own
    });
    ages.sort_by(f64::total_cmp);
    ages[ages.len() / 2]
}
