//! The runs of a host's bins, in the order in which the [stream](super::stream) is filled: by group, and
//! then by segment. One group's runs from one segment are a *cell*.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use base::cluster::Cluster;
use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::workers::offsets;

use super::segments::Segments;
use crate::engine::lookup::Lookup;
use crate::engine::rows::GROUPS;
use crate::kernel::{Bins, Column, LANES};

/// A thread takes about this many columns at most, so that a popular segment is shared.
const MOST_TASK_COLUMNS: usize = 1 << 15;

/// Reading a segment takes about as long as writing this many columns.
const SEGMENT_COST: usize = 1 << 10;

/// What one segment sends to one bin.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Run {
    /// The run's first column in the stream.
    pub position: u32,
    pub columns: u32,
}

impl Run {
    fn new(position: usize, columns: u32) -> Self {
        let position = u32::try_from(position).expect("a stream has under 2^36 edges");
        Self { position, columns }
    }
}

/// Some runs of one segment.
pub(super) struct Task {
    pub segment: usize,
    pub runs: Range<usize>,
    pub picks: Range<usize>,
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

pub(super) struct HostRuns {
    pub runs: HostArray<Run>,
    pub picks: HostArray<Column<u16>>,
    /// Where each cell begins, then where the last one ends.
    starts: Vec<Extent>,
    segments: usize,
}

impl HostRuns {
    /// Collective. Takes them out of the `bins`, which have these `positions` in the stream.
    pub fn take(
        team: &Team,
        segments: usize,
        positions: &[Vec<usize>; GROUPS],
        bins: &mut Bins,
    ) -> Self {
        let Team {
            cluster, workers, ..
        } = team;
        let (starts, mut own_starts) = arrange_cells(cluster, segments, bins);
        let total = starts[starts.len() - 1];
        let mut runs = HostArray::zeros(cluster, total.runs);
        let mut picks = HostArray::zeros(cluster, total.columns);
        let (run_writer, pick_writer) = (runs.write(cluster), picks.write(cluster));
        let put = |run: Run, picks: &[u16], at: &mut Extent| {
            let columns = at.columns..at.columns + run.columns as usize;
            // SAFETY: these positions were counted for this process's runs of this cell.
            unsafe {
                run_writer.part_mut(at.runs..at.runs + 1)[0] = run;
                bytemuck::cast_slice_mut(pick_writer.part_mut(columns)).copy_from_slice(picks);
            }
            at.add(Extent::of_run(run.columns));
        };
        // One group at a time, so that only its picks are in memory twice. Each thread takes some segments.
        let share = segments.div_ceil(workers.engaged());
        for (group, cells) in own_starts.chunks_mut(segments).enumerate() {
            let shares = cells.chunks_mut(share).zip((0..).step_by(share));
            workers.map(shares, |(cells, first_segment)| {
                for (bins, &(mut position)) in bins.blocks.iter().zip(&positions[group]) {
                    let mut left: &[u16] = bytemuck::cast_slice(&bins[group].picks);
                    for &(segment, columns) in &bins[group].runs {
                        let picks = left
                            .split_off(..LANES * columns as usize)
                            .unwrap_or_default();
                        if let Some(at) =
                            cells.get_mut(usize::from(segment).wrapping_sub(first_segment))
                        {
                            put(Run::new(position, columns), picks, at);
                        }
                        position += columns as usize;
                    }
                }
            });
            for bins in &mut bins.blocks {
                (bins[group].runs, bins[group].picks) = Default::default();
            }
        }
        runs.read(cluster);
        picks.read(cluster);
        Self {
            runs,
            picks,
            starts,
            segments,
        }
    }

    /// Collective. Where the `segments` go by spans, the picks are still places.
    pub fn look_up_picks(&mut self, team: &Team, segments: &Segments, lookup: &Lookup) {
        let Team {
            cluster, workers, ..
        } = team;
        let (writer, starts) = (self.picks.write(cluster), &self.starts);
        let own_spans =
            (cluster.host_position()..segments.spans()).step_by(cluster.host_members().len());
        let mut buffers = workers.each(bytemuck::zeroed_box);
        workers.map_with(&mut buffers, own_spans, |buffer, span| {
            segments.visit_picks(lookup, span, buffer, |segment, pick_of| {
                for cell in (segment..GROUPS * segments.len()).step_by(segments.len()) {
                    let columns = starts[cell].columns..starts[cell + 1].columns;
                    // SAFETY: a segment belongs to one span, and that to one thread of one process.
                    for column in unsafe { writer.part_mut(columns) } {
                        column.replace(pick_of);
                    }
                }
            })
        });
        self.picks.read(cluster);
    }

    /// Cuts a `group`'s runs into parts of equal cost for the processes of the host, and returns the tasks of
    /// this one.
    pub fn own_tasks(&self, cluster: &Cluster, group: usize) -> Vec<Task> {
        let starts = &self.starts[group * self.segments..=(group + 1) * self.segments];
        let (position, members) = (cluster.host_position(), cluster.host_members().len());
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
            for run in ends[0].runs..ends[1].runs {
                let picks = first_pick..first_pick + self.runs[run].columns as usize;
                first_pick = picks.end;
                let cost_before = before[segment + 1] - (ends[1].columns - picks.start);
                if !(from..to).contains(&cost_before) {
                    continue;
                }
                match tasks.last_mut() {
                    Some(task)
                        if task.segment == segment && task.picks.len() < MOST_TASK_COLUMNS =>
                    {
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
}

/// Collective. Where each cell begins, with the end, and where this process's part of each does. In a cell,
/// one process's runs follow another's.
fn arrange_cells(cluster: &Cluster, segments: usize, bins: &Bins) -> (Vec<Extent>, Vec<Extent>) {
    let mut own = vec![Extent::default(); GROUPS * segments];
    for (group, bin) in bins.blocks.iter().flat_map(|bins| bins.iter().enumerate()) {
        for &(segment, columns) in &bin.runs {
            own[group * segments + usize::from(segment)].add(Extent::of_run(columns));
        }
    }
    let of_members = HostArray::of_each_member(cluster, &own);
    let (mut starts, mut own_starts) = (vec![Extent::default()], own);
    for (cell, own_start) in own_starts.iter_mut().enumerate() {
        let mut next = starts[cell];
        for (member, extents) in of_members.chunks(GROUPS * segments).enumerate() {
            if member == cluster.host_position() {
                *own_start = next;
            }
            next.add(extents[cell]);
        }
        starts.push(next);
    }
    (starts, own_starts)
}
