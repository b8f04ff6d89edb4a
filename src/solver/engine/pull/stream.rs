//! The stream that carries the far edges' values from the table to the bins, for one group at a
//! time.
//!
//! Bins pay because one reading of a segment serves many edges. So a host has one stream, and its
//! processes divide the segments, each writing to the bins of all.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::workers::offsets;

use crate::engine::rows::GROUPS;
use crate::kernel::stream::{self, REACH};
use crate::kernel::{Bin, Bins, Column, LANES, Segments};

/// A thread takes about this many columns at most, so that a popular segment is shared.
const MOST_TASK_COLUMNS: usize = 1 << 15;

/// Reading a segment takes about as long as writing this many columns.
const SEGMENT_COST: usize = 1 << 10;

/// What one segment sends to one bin.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Run {
    /// The run's first column in the stream.
    position: u32,
    columns: u32,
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
    /// The number of columns in the stream of the longest group.
    columns: usize,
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
    /// Collective. Takes the runs out of the `bins`. `own_picks` stand beside their edges.
    pub fn new(
        team: &Team,
        segments: Segments,
        bins: &mut Bins,
        own_picks: &[Column<u16>],
    ) -> Self {
        let cluster = &team.cluster;
        let (positions, columns) = arrange_bins(team, bins);

        // In each group and segment, one process's runs follow another's.
        let mut own = vec![Extent::default(); GROUPS * segments.count];
        for (group, bin) in bins.blocks.iter().flat_map(|bins| bins.iter().enumerate()) {
            for &(segment, columns) in &bin.runs {
                own[group * segments.count + usize::from(segment)].add(Extent::of_run(columns));
            }
        }
        let of_members = HostArray::of_each_member(cluster, &own);
        let (mut starts, mut own_starts) = (vec![Extent::default()], own);
        for (cell, own_start) in own_starts.iter_mut().enumerate() {
            let mut next = starts[cell];
            for (member, extents) in of_members.chunks(GROUPS * segments.count).enumerate() {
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
        let groups = own_starts.chunks_mut(segments.count).enumerate();
        team.workers.map(groups, |(group, next)| {
            for (bins, &first_position) in bins.blocks.iter().zip(&positions[group]) {
                let mut done = 0;
                for &(segment, columns) in &bins[group].runs {
                    let (at, len) = (&mut next[usize::from(segment)], columns as usize);
                    let position = u32::try_from(first_position + done)
                        .expect("a stream has under 2^36 edges");
                    // SAFETY: these positions were counted for this process's runs of this group.
                    unsafe {
                        run_writer.part_mut(at.runs..at.runs + 1)[0] = Run { position, columns };
                        (pick_writer.part_mut(at.columns..at.columns + len))
                            .copy_from_slice(&own_picks[bins[group].columns.start + done..][..len]);
                    }
                    at.add(Extent::of_run(columns));
                    done += len;
                }
            }
        });
        picks.read(cluster);
        runs.read(cluster);
        bins.blocks
            .iter_mut()
            .flatten()
            .for_each(|bin| bin.runs = Vec::new());

        let share = (cluster.host_position(), cluster.host_members().len());
        let of_group =
            |group: usize| &starts[group * segments.count..=(group + 1) * segments.count];
        Self {
            segments,
            tasks: std::array::from_fn(|group| own_tasks(&runs, of_group(group), share)),
            runs,
            picks,
            positions,
            columns,
        }
    }

    /// The number of entries that the stream needs.
    pub fn len(&self) -> usize {
        self.columns * LANES
    }

    /// The entries of the stream for the `bin` of an own `block` and `group`.
    pub fn part(&self, block: usize, group: usize, bin: &Bin) -> Range<usize> {
        let first = self.positions[group][block];
        first * LANES..(first + bin.columns.len()) * LANES
    }

    /// Collective. Fills the `stream` for the `bins` of one `group`, with `WIDTH` values for each
    /// entry. The `table` has [`REACH`] slots to spare.
    pub fn fill<T: Pod + Send + Sync, const WIDTH: usize>(
        &self,
        team: &Team,
        bins: &Bins,
        group: usize,
        table: &[T],
        stream: &mut HostArray<T>,
    ) {
        let (table, simd) = (table.as_chunks::<WIDTH>().0, team.simd);
        let writer = stream.write(&team.cluster);
        let entries = |part: Range<usize>| {
            // SAFETY: the runs and the loose parts cover the stream without overlap, and each
            // belongs to one task of one process.
            let values = unsafe { writer.part_mut(WIDTH * part.start..WIDTH * part.end) };
            values.as_chunks_mut::<WIDTH>().0
        };
        let fill_runs = |task: &Task| {
            let from_segment = &table[task.segment << self.segments.bits..];
            let segment = from_segment
                .first_chunk::<REACH>()
                .expect("there are slots to spare");
            let mut picks = &self.picks[task.picks.clone()];
            stream::warm_up(&segment[..1 << self.segments.bits], picks.len());
            simd.run(
                #[inline(always)]
                || {
                    for run in &self.runs[task.runs.clone()] {
                        let (first, len) = (run.position as usize, run.columns as usize);
                        let picks = picks.split_off(..len).unwrap_or_default();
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
            let end = self.part(block, group, bin).end;
            stream::fill_loose(
                table,
                &bin.loose,
                entries(end - bin.loose.len() * LANES..end),
            );
        };
        let tasks = &self.tasks[group];
        team.workers.map(0..tasks.len() + bins.blocks.len(), |at| {
            match tasks.get(at) {
                Some(task) => fill_runs(task),
                None => fill_loose(at - tasks.len()),
            }
        });
        stream.read(&team.cluster);
    }
}

/// Collective. For each group, the first column of each own bin in the stream, where one process's
/// bins follow another's. Also the columns of the longest group.
fn arrange_bins(team: &Team, bins: &Bins) -> ([Vec<usize>; GROUPS], usize) {
    let mut positions: [Vec<usize>; GROUPS] = std::array::from_fn(|group| {
        offsets(bins.blocks.iter().map(|bins| bins[group].columns.len()))
    });
    let own = positions
        .each_ref()
        .map(|positions| positions[positions.len() - 1]);
    let of_members = HostArray::of_each_member(&team.cluster, &[own]);
    let total = |members: &[[usize; GROUPS]], group: usize| {
        members.iter().map(|lens| lens[group]).sum::<usize>()
    };
    for (group, positions) in positions.iter_mut().enumerate() {
        let before = total(&of_members[..team.cluster.host_position()], group);
        positions
            .iter_mut()
            .for_each(|position| *position += before);
    }
    let longest = (0..GROUPS).map(|group| total(&of_members, group)).max();
    (positions, longest.unwrap_or(0))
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
