//! The direct exchange: each process has a parcel for each other, with only what that one's host
//! reads. Most pairs of processes have nothing to say, and those cost nothing.

use std::ops::Range;

use base::cluster::{Cluster, Transfers};
use base::runtime::array::Array;

use super::parcel::{Carrier, WORD, place};

pub(super) struct AllToAll {
    /// The transfers in flight. This field comes first, so that they end before `words` are freed.
    transfers: Transfers,
    /// The parcels of the transfers under way, in both directions.
    words: Array<u64>,
    used: usize,
    /// For each of those transfers, the bytes of the parcel from each process.
    parcels: Vec<Vec<Range<usize>>>,
}

impl AllToAll {
    /// The transfers under way will never have more `bytes` together.
    pub fn new(bytes: usize) -> Self {
        Self {
            transfers: Transfers::default(),
            words: Array::zeros(bytes / WORD),
            used: 0,
            parcels: Vec::new(),
        }
    }
}

impl Carrier for AllToAll {
    fn begin(
        &mut self,
        cluster: &Cluster,
        sent: &[usize],
        received: &[usize],
        fill: &mut dyn FnMut(Vec<&mut [u8]>),
    ) {
        let [outboxes, inboxes] =
            [sent, received].map(|lens| place(lens.iter().copied(), &mut self.used));
        let words = self.words.as_raw();
        assert!(self.used <= WORD * words.len());
        let lend = |parcels: &[Range<usize>]| {
            // SAFETY: the parcels lie inside the array, apart from each other and from those of
            // the transfers under way.
            let bytes = |parcel: &Range<usize>| unsafe {
                std::slice::from_raw_parts_mut(words.cast::<u8>().add(parcel.start), parcel.len())
            };
            Vec::from_iter(parcels.iter().map(bytes))
        };
        fill(lend(&outboxes));
        let from = Vec::from_iter(lend(&outboxes).into_iter().map(|bytes| &*bytes));
        // SAFETY: nothing uses these parcels again before `complete`.
        unsafe {
            self.transfers
                .begin_all_to_all(cluster, &from, &mut lend(&inboxes))
        };
        self.parcels.push(inboxes);
    }

    fn mover(&self) -> Box<dyn Fn() + Sync> {
        Box::new(self.transfers.mover())
    }

    fn complete(&mut self, cluster: &Cluster) -> Vec<Vec<&[u8]>> {
        self.transfers.complete(cluster);
        self.used = 0;
        let bytes: &[u8] = bytemuck::cast_slice(&self.words);
        let of_transfer =
            |parcels: Vec<Range<usize>>| parcels.into_iter().map(|parcel| &bytes[parcel]).collect();
        self.parcels.drain(..).map(of_transfer).collect()
    }
}
