//! The stream that carries the far edges' values from the table to the bins, for one group at a
//! time.
//!
//! Bins pay because one reading of a segment serves many edges. So a host has one stream, and its
//! processes divide the segments, each writing to the bins of all.
//!
//! An exact pass has values twice as wide, and changes none of them. So it may take a group's bins in a
//! few *parts*, which keeps its stream from being the peak of the memory.

use std::ops::Range;

use bytemuck::Pod;

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::workers::offsets;

use super::runs::{HostRuns, Task};
use super::segments::Segments;
use crate::engine::lookup::Lookup;
use crate::engine::rows::{COLOURS, GROUPS};
use crate::kernel::stream::{self, REACH};
use crate::kernel::{Bin, Bins, LANES};

/// The parts in which an exact pass takes a `stream` of so many entries. Each part reads the whole
/// table again, and so should be no shorter than its `slots`.
pub fn exact_parts(stream: usize, slots: usize) -> usize {
    (stream / slots.max(1)).clamp(1, 4)
}

/// Of so many own `blocks`, those in one `part` of all `parts`.
fn blocks_in(part: usize, parts: usize, blocks: usize) -> Range<usize> {
    blocks * part / parts..blocks * (part + 1) / parts
}

/// Some of a group's bins, which are in the stream together.
#[derive(Clone, Default)]
pub(super) struct Window {
    group: usize,
    /// The own ones' blocks, and the columns of the whole host's.
    pub blocks: Range<usize>,
    columns: Range<usize>,
}

pub(super) struct StreamPlan {
    segments: Segments,
    runs: HostRuns,
    /// For each group, this process's share of them.
    tasks: [Vec<Task>; GROUPS],
    /// For each group, the first column of each own bin in the stream.
    positions: [Vec<usize>; GROUPS],
    /// For each group, the first column of each part, and then the end.
    part_starts: [Vec<usize>; GROUPS],
}

impl StreamPlan {
    /// Collective. Takes the runs and their picks out of the `bins`.
    pub fn new(team: &Team, segments: Segments, lookup: &Lookup, bins: &mut Bins) -> Self {
        let (positions, part_starts) = arrange_bins(team, segments.total_slots(), bins);
        let mut runs = HostRuns::take(team, segments.len(), &positions, bins);
        runs.look_up_picks(team, &segments, lookup);
        Self {
            tasks: std::array::from_fn(|group| runs.own_tasks(&team.cluster, group)),
            segments,
            runs,
            positions,
            part_starts,
        }
    }

    /// In how many parts a group is taken: one, unless the pass `is_exact`.
    pub fn parts(&self, is_exact: bool) -> usize {
        if is_exact {
            self.part_starts[0].len() - 1
        } else {
            1
        }
    }

    /// One `part` of a `group`.
    pub fn window(&self, group: usize, part: usize, is_exact: bool) -> Window {
        let (starts, parts) = (&self.part_starts[group], self.parts(is_exact));
        let start = |part: usize| starts[(starts.len() - 1) * part / parts];
        Window {
            group,
            blocks: blocks_in(part, parts, self.positions[group].len()),
            columns: start(part)..start(part + 1),
        }
    }

    /// The number of entries that the stream needs.
    pub fn len(&self, is_exact: bool) -> usize {
        let of_group =
            |group| (0..self.parts(is_exact)).map(move |part| self.window(group, part, is_exact));
        let windows = (0..GROUPS).flat_map(of_group);
        LANES
            * windows
                .map(|window| window.columns.len())
                .fold(0, usize::max)
    }

    /// The entries of the stream for the `bin` of an own `block` in a `window`.
    pub fn entries(&self, window: &Window, block: usize, bin: &Bin) -> Range<usize> {
        let first = self.positions[window.group][block] - window.columns.start;
        first * LANES..(first + bin.columns.len()) * LANES
    }

    /// Collective. Fills the `stream` for the `bins` in one `window`, with `WIDTH` values for each
    /// entry. The `table` has [`REACH`] slots to spare.
    pub fn fill<T: Pod + Send + Sync, const WIDTH: usize>(
        &self,
        team: &Team,
        bins: &Bins,
        window: &Window,
        table: &[T],
        stream: &mut HostArray<T>,
    ) {
        let (table, simd) = (table.as_chunks::<WIDTH>().0, team.simd);
        let writer = stream.write(&team.cluster);
        let Window {
            group,
            blocks,
            columns,
        } = window.clone();
        let all_columns = self.part_starts[group].last().map_or(1, |&end| end.max(1));
        let entries = |part: Range<usize>| {
            // SAFETY: the runs and the loose parts cover the stream without overlap, and each
            // belongs to one task of one process.
            let values = unsafe { writer.part_mut(WIDTH * part.start..WIDTH * part.end) };
            values.as_chunks_mut::<WIDTH>().0
        };
        let fill_runs = |task: &Task| {
            let slots = self.segments.slots(task.segment);
            let segment = table[slots.start..]
                .first_chunk::<REACH>()
                .expect("there are slots to spare");
            let mut picks = &self.runs.picks[task.picks.clone()];
            stream::warm_up(&table[slots], picks.len() * columns.len() / all_columns);
            simd.run(
                #[inline(always)]
                || {
                    for run in &self.runs.runs[task.runs.clone()] {
                        let (first, len) = (run.position as usize, run.columns as usize);
                        let picks = picks.split_off(..len).unwrap_or_default();
                        if !columns.contains(&first) {
                            continue;
                        }
                        let first = first - columns.start;
                        let entries = entries(first * LANES..(first + len) * LANES);
                        // SAFETY: the stores are finished after the last run.
                        unsafe { stream::fill_run(segment, picks, entries) };
                    }
                },
            );
            stream::finish();
        };
        let fill_loose = |block: usize| {
            let bin = &bins.blocks[block][group];
            let end = self.entries(window, block, bin).end;
            stream::fill_loose(
                table,
                &bin.loose,
                entries(end - bin.loose.len() * LANES..end),
            );
        };
        let tasks = &self.tasks[group];
        team.workers
            .map(0..tasks.len() + blocks.len(), |at| match tasks.get(at) {
                Some(task) => fill_runs(task),
                None => fill_loose(blocks.start + at - tasks.len()),
            });
        stream.read(&team.cluster);
    }
}

/// Collective. For each group, the first column of each own bin in the stream, and that of each part
/// with the end. In a part, one process's bins follow another's.
fn arrange_bins(
    team: &Team,
    slots: usize,
    bins: &Bins,
) -> ([Vec<usize>; GROUPS], [Vec<usize>; GROUPS]) {
    let cluster = &team.cluster;
    let own_columns = bins
        .blocks
        .iter()
        .flatten()
        .map(|bin| bin.columns.len())
        .sum();
    let columns: usize = HostArray::of_each_member(cluster, &[own_columns])
        .iter()
        .sum();
    let parts = exact_parts(LANES * columns / COLOURS, slots);

    let lens_in = |part: usize, group: usize| {
        let blocks = &bins.blocks[blocks_in(part, parts, bins.blocks.len())];
        blocks.iter().map(move |bins| bins[group].columns.len())
    };
    let own = (0..parts).map(|part| std::array::from_fn(|group| lens_in(part, group).sum()));
    let of_members = HostArray::<[usize; GROUPS]>::of_each_member(cluster, &Vec::from_iter(own));
    let (mut positions, mut part_starts) =
        <([Vec<usize>; GROUPS], [Vec<usize>; GROUPS])>::default();
    for group in 0..GROUPS {
        let mut next = 0;
        for part in 0..parts {
            part_starts[group].push(next);
            for (member, lens) in of_members.chunks(parts).enumerate() {
                if member == cluster.host_position() {
                    let starts = offsets(lens_in(part, group));
                    positions[group]
                        .extend(starts[..starts.len() - 1].iter().map(|start| next + start));
                }
                next += lens[part][group];
            }
        }
        part_starts[group].push(next);
    }
    (positions, part_starts)
}
