//! An array that the processes of a host hold once.
//!
//! They take turns with it: all write their own parts, or all read the whole. A barrier stands
//! between the turns, so no process ever refers to items that another is writing.

use std::marker::PhantomData;
use std::ops::{Deref, Range};
use std::ptr;

use bytemuck::{Pod, Zeroable};

use super::collectives::Cluster;
use crate::runtime::array::Array;

/// The methods that take a cluster are collective.
pub struct HostArray<T> {
    array: Array<T>,
    is_being_written: bool,
}

impl<T: Zeroable> HostArray<T> {
    pub fn zeros(cluster: &Cluster, len: usize) -> Self {
        Self::zeros_for(cluster, len, |_| None)
    }

    /// With each item in the memory that is nearest to the process that is its `writer`, if that is on
    /// this host. All must give the same answers.
    pub fn zeros_for(
        cluster: &Cluster,
        len: usize,
        writer: impl Fn(usize) -> Option<usize>,
    ) -> Self {
        let array = match cluster.memory_file() {
            Some(file) if len > 0 => {
                // Wait until the other processes have dropped their old arrays, so that the host
                // never holds the old and the new together.
                cluster.host_barrier();
                let members = cluster.host_members();
                let position = |item| members.binary_search(&writer(item)?).ok();
                // SAFETY: the call is collective, the barrier follows, and the turns are kept.
                let array = unsafe { file.next_array(len, position) };
                cluster.host_barrier();
                array
            }
            _ => Array::zeros(len),
        };
        Self {
            array,
            is_being_written: false,
        }
    }
}

impl<T> HostArray<T> {
    /// Begins the turn to write, unless it has begun.
    pub fn write(&mut self, cluster: &Cluster) -> Writer<'_, T> {
        if !std::mem::replace(&mut self.is_being_written, true) {
            cluster.host_barrier();
        }
        self.writer()
    }

    /// For threads that share the array during the turn to write.
    pub fn writer(&self) -> Writer<'_, T> {
        assert!(self.is_being_written, "it is the turn to read");
        Writer {
            items: self.array.as_raw(),
            array: PhantomData,
        }
    }

    /// A `part` that does not change, in either turn.
    ///
    /// # Safety
    ///
    /// No thread or process may write any of `part` while the result lives.
    pub unsafe fn steady_part(&self, part: Range<usize>) -> &[T] {
        let whole = Writer {
            items: self.array.as_raw(),
            array: PhantomData,
        };
        // SAFETY: passed on from the caller.
        unsafe { &*whole.locate(part) }
    }

    /// Where an item lies, in either turn.
    pub fn address(&self, item: usize) -> *const T {
        self.array.as_raw().cast::<T>().wrapping_add(item)
    }

    /// Begins the turn to read, unless it has begun.
    pub fn read(&mut self, cluster: &Cluster) -> &[T] {
        if std::mem::take(&mut self.is_being_written) {
            cluster.host_barrier();
        }
        self
    }

    /// Lets the host's leader alone `change` the whole array, and begins the turn to read.
    pub fn lead(&mut self, cluster: &Cluster, change: impl FnOnce(&mut [T])) {
        cluster.host_barrier();
        if cluster.host_position() == 0 {
            change(&mut self.array);
        }
        cluster.host_barrier();
        self.is_being_written = false;
    }

    /// Begins the turn to write, if process `p` has `bounds[p]..bounds[p + 1]`. Returns the own
    /// part, and a part for each process, which is empty unless that is a partner.
    ///
    /// # Safety
    ///
    /// All processes must give the same `bounds`.
    pub unsafe fn split(
        &mut self,
        cluster: &Cluster,
        bounds: &[usize],
    ) -> (&mut [T], Vec<&mut [T]>) {
        assert!(bounds.len() == cluster.size() + 1 && bounds.is_sorted());
        let writer = self.write(cluster);
        // SAFETY: the bounds are sorted, and a host has one partner for each foreign process.
        let part =
            |process: usize| unsafe { writer.part_mut(bounds[process]..bounds[process + 1]) };
        let mut of_partners = Vec::from_iter((0..cluster.size()).map(|_| Default::default()));
        for partner in cluster.partners() {
            of_partners[partner] = part(partner);
        }
        (part(cluster.process()), of_partners)
    }
}

impl<T: Pod> HostArray<T> {
    /// The items of each process of this host, end to end. All bring equally many.
    pub fn of_each_member(cluster: &Cluster, own: &[T]) -> Self {
        let mut array = Self::zeros(cluster, own.len() * cluster.host_members().len());
        let first = own.len() * cluster.host_position();
        // SAFETY: each process has another position.
        unsafe { array.write(cluster).part_mut(first..first + own.len()) }.copy_from_slice(own);
        array.read(cluster);
        array
    }

    /// The array of which each process `p` fills `bounds[p]..bounds[p + 1]`. All give the same
    /// `bounds`.
    pub fn gather(cluster: &Cluster, bounds: &[usize], fill: impl FnOnce(&mut [T])) -> Self {
        assert!(cluster.require_same(&bounds).is_ok(), "the bounds differ");
        let mut array = Self::zeros(cluster, bounds[cluster.size()]);
        // SAFETY: bounds that differ between the processes have been refused.
        fill(unsafe { array.split(cluster, bounds) }.0);
        if cluster.host_count() > 1 {
            array.lead(cluster, |items| {
                cluster.all_gather_between_hosts(items, bounds)
            });
        }
        array.read(cluster);
        array
    }
}

impl<T> Deref for HostArray<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        assert!(!self.is_being_written, "it is the turn to write");
        &self.array
    }
}

/// The way into a [`HostArray`] while each process writes its own parts.
pub struct Writer<'a, T> {
    items: *mut [T],
    array: PhantomData<&'a ()>,
}

// SAFETY: it only lends parts, and whoever takes one promises that it is theirs.
unsafe impl<T: Send + Sync> Sync for Writer<'_, T> {}

impl<'a, T> Writer<'a, T> {
    /// # Safety
    ///
    /// No other thread or process may use any of `part` while the result lives.
    #[inline(always)]
    pub unsafe fn part_mut(&self, part: Range<usize>) -> &'a mut [T] {
        // SAFETY: passed on from the caller.
        unsafe { &mut *self.locate(part) }
    }

    /// A `part`, without a reference to it.
    #[inline(always)]
    pub fn locate(&self, part: Range<usize>) -> *mut [T] {
        assert!(part.start <= part.end && part.end <= self.items.len());
        ptr::slice_from_raw_parts_mut(self.items.cast::<T>().wrapping_add(part.start), part.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cluster::threads::on_hosts;
    use crate::runtime::workers::offsets;

    #[test]
    fn a_value_crosses_once_to_each_other_host_however_the_processes_are_placed() {
        let placements: [&[usize]; 5] = [
            &[0, 0, 0, 0],
            &[0, 0, 2, 2],
            &[0, 1, 0, 1],
            &[0, 1, 1, 1, 0],
            &[0, 1, 2],
        ];
        for leaders in placements {
            let part = |process: usize| vec![process as u32; 70_000 * (process % 3)];
            let expected = Vec::from_iter((0..leaders.len()).flat_map(part));
            let bounds = offsets((0..leaders.len()).map(|process| part(process).len()));
            let sent = on_hosts(leaders, |team| {
                let cluster = &team.cluster;
                let before = cluster.traffic().bytes;
                let all =
                    HostArray::gather(cluster, &bounds, |part| part.fill(cluster.process() as u32));
                assert!(all[..] == expected[..]);
                cluster.traffic().bytes - before
            });
            let hosts = (0..leaders.len()).filter(|process| leaders.contains(process));
            let bytes = 4 * expected.len() * (hosts.count() - 1);
            // A debug build also sends the identity of each barrier.
            let sent = sent.iter().sum::<u64>() as usize;
            assert!((bytes..bytes + 1000).contains(&sent), "{leaders:?}: {sent}");
        }
    }
}
