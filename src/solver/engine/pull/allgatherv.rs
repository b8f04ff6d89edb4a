//! The gather: each process has one parcel, and `MPI_Allgatherv` brings every host all of them.
//!
//! The processes of a host write their parcels side by side into memory that they share, and its
//! leader makes the call. So a transfer is one gather, wherever the launcher has put the processes.

use std::ops::Range;

use base::cluster::host_array::HostArray;
use base::cluster::{Cluster, Transfers};

use super::parcel::{Carrier, WORD, place};

pub(super) struct Gather {
    /// The transfers in flight. This field comes first, so that they end before `words` are freed.
    transfers: Transfers,
    /// The parcels of the transfers under way: one host's after another's.
    words: HostArray<u64>,
    used: usize,
    /// For each of those transfers, the bytes of each process's parcel.
    parcels: Vec<Vec<Range<usize>>>,
    hosts: Vec<Vec<usize>>,
}

impl Gather {
    /// Collective. The transfers under way will never have more `bytes` together.
    pub fn new(cluster: &Cluster, bytes: usize) -> Self {
        Self {
            transfers: Transfers::default(),
            words: HostArray::zeros(cluster, bytes / WORD),
            used: 0,
            parcels: Vec::new(),
            hosts: cluster.hosts(),
        }
    }
}

impl Carrier for Gather {
    fn begin(
        &mut self,
        cluster: &Cluster,
        _: &[usize],
        lens: &[usize],
        fill: &mut dyn FnMut(Vec<&mut [u8]>),
    ) {
        let (mut parcels, mut of_hosts) = (vec![0..0; lens.len()], Vec::new());
        for members in &self.hosts {
            let first = self.used;
            let placed = place(members.iter().map(|&member| lens[member]), &mut self.used);
            for (&member, bytes) in members.iter().zip(placed) {
                parcels[member] = bytes;
            }
            of_hosts.push(first..self.used);
        }

        let (words, own) = (self.words.write(cluster), &parcels[cluster.process()]);
        // SAFETY: no other process, and no transfer under way, has any of this parcel's bytes.
        let own = unsafe { words.part_mut(own.start / WORD..own.end / WORD) };
        fill(vec![bytemuck::cast_slice_mut(own)]);
        cluster.host_barrier();

        if cluster.host_position() == 0 {
            let start = words.locate(0..self.used / WORD).cast::<u8>();
            let bytes = std::ptr::slice_from_raw_parts_mut(start, self.used);
            // SAFETY: the host has written its part, and reads none before `complete`.
            unsafe { self.transfers.begin_all_gather(cluster, bytes, &of_hosts) };
        }
        self.parcels.push(parcels);
    }

    fn mover(&self) -> Box<dyn Fn() + Sync> {
        Box::new(self.transfers.mover())
    }

    fn complete(&mut self, cluster: &Cluster) -> Vec<Vec<&[u8]>> {
        self.transfers.complete(cluster);
        self.used = 0;
        let bytes: &[u8] = bytemuck::cast_slice(self.words.read(cluster));
        let of_transfer =
            |parcels: Vec<Range<usize>>| parcels.into_iter().map(|parcel| &bytes[parcel]).collect();
        self.parcels.drain(..).map(of_transfer).collect()
    }
}
