//! The stream that carries the far edges' values from the table to the bins, for one group at a
//! time.
//!
//! Bins pay because one reading of a segment serves many edges. So a host has one stream, and its
//! processes divide the segments, each writing to the bins of all.
//!
//! An exact pass has values twice as wide, and changes none of them. So it may take a group's bins in a
//! few *parts*, which keeps its stream from being the peak of the memory.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::workers::offsets;

use super::segments::Segments;
use crate::engine::lookup::Lookup;
use crate::engine::rows::{COLOURS, GROUPS};
use crate::kernel::stream::{self, REACH};
use crate::kernel::{Bin, Bins, Column, LANES};

/// A thread takes about this many columns at most, so that a popular segment is shared.
const MOST_TASK_COLUMNS: usize = 1 << 15;

/// Reading a segment takes about as long as writing this many columns.
const SEGMENT_COST: usize = 1 << 10;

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

/// What one segment sends to one bin.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Run {
    /// The run's first column in the stream.
    position: u32,
    columns: u32,
}

impl Run {
    fn new(position: usize, columns: u32) -> Self {
        let position = u32::try_from(position).expect("a stream has under 2^36 edges");
        Self { position, columns }
    }
}

/// Some runs of one segment.
struct Task {
    segment: usize,
    runs: Range<usize>,
    picks: Range<usize>,
}

pub(super) struct StreamPlan {
    segments: Segments,
    /// The host's runs, by group and then by segment, and their picks in the same order.
    runs: HostArray<Run>,
    picks: HostArray<Column<u16>>,
    /// For each group, this process's share of them.
    tasks: [Vec<Task>; GROUPS],
    /// For each group, the first column of each own bin in the stream.
    positions: [Vec<usize>; GROUPS],
    /// For each group, the first column of each part, and then the end.
    part_starts: [Vec<usize>; GROUPS],
}

/// A number of runs, and of their columns.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Extent {
    runs: usize,
    columns: usize,
}

impl Extent {
    fn add(&mut self, other: Self) {
        self.runs += other.runs;
        self.columns += other.columns;
    }

    fn of_run(columns: u32) -> Self {
        Self {
            runs: 1,
            columns: columns as usize,
        }
    }
}

impl StreamPlan {
    /// Collective. Takes the runs and their picks out of the `bins`.
    pub fn new(team: &Team, segments: Segments, lookup: &Lookup, bins: &mut Bins) -> Self {
        let cluster = &team.cluster;
        let (positions, part_starts) = arrange_bins(team, segments.total_slots(), bins);

        // In each group and segment, one process's runs follow another's.
        let mut own = vec![Extent::default(); GROUPS * segments.len()];
        for (group, bin) in bins.blocks.iter().flat_map(|bins| bins.iter().enumerate()) {
            for &(segment, columns) in &bin.runs {
                own[group * segments.len() + usize::from(segment)].add(Extent::of_run(columns));
            }
        }
        let of_members = HostArray::of_each_member(cluster, &own);
        let (mut starts, mut own_starts) = (vec![Extent::default()], own);
        for (cell, own_start) in own_starts.iter_mut().enumerate() {
            let mut next = starts[cell];
            for (member, extents) in of_members.chunks(GROUPS * segments.len()).enumerate() {
                if member == cluster.host_position() {
                    *own_start = next;
                }
                next.add(extents[cell]);
            }
            starts.push(next);
        }

        let total = starts[starts.len() - 1];
        let mut runs = HostArray::zeros(cluster, total.runs);
        let mut picks = HostArray::zeros(cluster, total.columns);
        let (run_writer, pick_writer) = (runs.write(cluster), picks.write(cluster));
        for (group, next) in own_starts.chunks_mut(segments.len()).enumerate() {
            let share = segments.len().div_ceil(team.workers.engaged());
            let shares = next.chunks_mut(share).zip((0..).step_by(share));
            team.workers.map(shares, |(next, first_segment)| {
                for (bins, &first_position) in bins.blocks.iter().zip(&positions[group]) {
                    let mut position = first_position;
                    let mut own_picks: &[u16] = bytemuck::cast_slice(&bins[group].picks);
                    for &(segment, columns) in &bins[group].runs {
                        let len = columns as usize;
                        let run = Run::new(position, columns);
                        let picks = own_picks.split_off(..LANES * len).unwrap_or_default();
                        position += len;
                        let Some(at) =
                            next.get_mut(usize::from(segment).wrapping_sub(first_segment))
                        else {
                            continue;
                        };
                        // SAFETY: these positions were counted for this process's runs of this cell.
                        unsafe {
                            run_writer.part_mut(at.runs..at.runs + 1)[0] = run;
                            let room = pick_writer.part_mut(at.columns..at.columns + len);
                            bytemuck::cast_slice_mut(room).copy_from_slice(picks);
                        }
                        at.add(Extent::of_run(columns));
                    }
                }
            });
            for bins in &mut bins.blocks {
                (bins[group].runs, bins[group].picks) = Default::default();
            }
        }
        runs.read(cluster);
        picks.read(cluster);
        look_up_picks(team, &segments, lookup, &starts, &mut picks);

        let share = (cluster.host_position(), cluster.host_members().len());
        let of_group =
            |group: usize| &starts[group * segments.len()..=(group + 1) * segments.len()];
        Self {
            tasks: std::array::from_fn(|group| own_tasks(&runs, of_group(group), share)),
            segments,
            runs,
            picks,
            positions,
            part_starts,
        }
    }

    /// The windows in which a `group` is taken: one, unless the pass `is_exact`.
    pub fn windows(&self, group: usize, is_exact: bool) -> Vec<Window> {
        let (starts, blocks) = (&self.part_starts[group], self.positions[group].len());
        let parts = if is_exact { starts.len() - 1 } else { 1 };
        let start = |part: usize| starts[(starts.len() - 1) * part / parts];
        let window = |part| Window {
            group,
            blocks: blocks_in(part, parts, blocks),
            columns: start(part)..start(part + 1),
        };
        (0..parts).map(window).collect()
    }

    /// The number of entries that the stream needs.
    pub fn len(&self, is_exact: bool) -> usize {
        let windows = (0..GROUPS).flat_map(|group| self.windows(group, is_exact));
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
        let (
            writer,
            Window {
                group,
                blocks,
                columns,
            },
        ) = (stream.write(&team.cluster), window.clone());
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
            let mut picks = &self.picks[task.picks.clone()];
            stream::warm_up(&table[slots], picks.len() * columns.len() / all_columns);
            simd.run(
                #[inline(always)]
                || {
                    for run in &self.runs[task.runs.clone()] {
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

/// Collective. Where the `segments` go by spans, the `picks` are still places. `starts` has the first of
/// each group and segment.
fn look_up_picks(
    team: &Team,
    segments: &Segments,
    lookup: &Lookup,
    starts: &[Extent],
    picks: &mut HostArray<Column<u16>>,
) {
    let Team {
        cluster, workers, ..
    } = team;
    let writer = picks.write(cluster);
    let own_spans =
        (cluster.host_position()..segments.spans()).step_by(cluster.host_members().len());
    workers.map_with(
        &mut workers.each(bytemuck::zeroed_box),
        own_spans,
        |buffer, span| {
            segments.visit_picks(lookup, span, buffer, |segment, pick_of| {
                for cell in (segment..GROUPS * segments.len()).step_by(segments.len()) {
                    // SAFETY: a segment belongs to one span, and that to one thread of one process.
                    let columns =
                        unsafe { writer.part_mut(starts[cell].columns..starts[cell + 1].columns) };
                    for column in columns {
                        column.replace(pick_of);
                    }
                }
            })
        },
    );
    picks.read(cluster);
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

/// Cuts one group's runs into parts of equal cost for the `members` of a host, and returns the
/// tasks of the one at `position`. `starts` has each segment's first run, and then the end.
fn own_tasks(runs: &[Run], starts: &[Extent], (position, members): (usize, usize)) -> Vec<Task> {
    let cost = |ends: &[Extent]| {
        let columns = ends[1].columns - ends[0].columns;
        columns + columns.min(SEGMENT_COST)
    };
    let before = offsets(starts.windows(2).map(cost));
    let [from, to] =
        [position, position + 1].map(|position| before[before.len() - 1] * position / members);

    let mut tasks: Vec<Task> = Vec::new();
    for (segment, ends) in starts.windows(2).enumerate() {
        if before[segment + 1] <= from || before[segment] >= to {
            continue;
        }
        let mut first_pick = ends[0].columns;
        for (run, Run { columns, .. }) in (ends[0].runs..).zip(&runs[ends[0].runs..ends[1].runs]) {
            let picks = first_pick..first_pick + *columns as usize;
            first_pick = picks.end;
            let cost_before = before[segment + 1] - (ends[1].columns - picks.start);
            if !(from..to).contains(&cost_before) {
                continue;
            }
            match tasks.last_mut() {
                Some(task) if task.segment == segment && task.picks.len() < MOST_TASK_COLUMNS => {
                    (task.runs.end, task.picks.end) = (run + 1, picks.end);
                }
                _ => tasks.push(Task {
                    segment,
                    runs: run..run + 1,
                    picks,
                }),
            }
        }
    }
    tasks
}
