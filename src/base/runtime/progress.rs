//! How far this process has come in its current task. Any thread may report, and the command shows
//! it.

use std::sync::Mutex;
use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Task {
    pub name: &'static str,
    pub unit: Unit,
    pub done: u64,
    /// 0 if it is not known.
    pub total: u64,
    pub began: Instant,
}

#[derive(Clone, Copy)]
pub enum Unit {
    Bytes,
    Edges,
    Passes,
    Queries,
    Rows,
}

/// `None` unless somebody watches, so that the library's callers share no state through it.
static CURRENT: Mutex<Option<Task>> = Mutex::new(None);

pub fn watch() {
    if let Ok(mut current) = CURRENT.lock() {
        *current = Some(Task {
            name: "starting",
            unit: Unit::Bytes,
            done: 0,
            total: 0,
            began: Instant::now(),
        });
    }
}

pub fn current() -> Option<Task> {
    *CURRENT.lock().ok()?
}

pub fn begin(name: &'static str, unit: Unit, total: u64) {
    edit(|task| {
        *task = Task {
            name,
            unit,
            done: 0,
            total,
            began: Instant::now(),
        }
    });
}

pub fn advance(amount: usize) {
    edit(|task| task.done += amount as u64);
}

/// Corrects the total, by how much is thought to be left.
pub fn expect_more(amount: u64) {
    edit(|task| task.total = task.done.saturating_add(amount));
}

/// A report that finds the lock taken is dropped: work never waits for its display.
fn edit(change: impl FnOnce(&mut Task)) {
    if let Ok(Some(task)) = CURRENT.try_lock().as_deref_mut() {
        change(task);
    }
}
