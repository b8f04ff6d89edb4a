//! What one process sends in one transfer: some contributions or their changes, and then the sums
//! of some relays. Both sides know every length beforehand, so a parcel has no header.

use std::ops::Range;

use base::cluster::Cluster;
use base::cluster::team::Team;

use crate::kernel::{BATCH_WIDTH, ChangeCode, Contribution, Summation};

/// The slots that a thread packs or unpacks at a time.
const STRIP: usize = 1 << 11;
/// Each part of a parcel takes a multiple of this many bytes, which keeps the next one aligned.
pub(super) const WORD: usize = size_of::<u64>();

/// Takes parcels to the other hosts. The methods that take a cluster are collective.
pub(super) trait Carrier: Sync {
    /// Begins a transfer, without waiting for earlier ones. This process sends parcels of the
    /// lengths `sent`, which `fill` writes, and gets one of the length `received[p]` from each
    /// process `p`.
    fn begin(
        &mut self,
        cluster: &Cluster,
        sent: &[usize],
        received: &[usize],
        fill: &mut dyn FnMut(Vec<&mut [u8]>),
    );

    /// A function for any thread to call between its tasks, so that the transfers move on.
    fn mover(&self) -> Box<dyn Fn() + Sync>;

    /// Waits for the transfers that have been begun. For each, returns every process's parcel.
    fn complete(&mut self, cluster: &Cluster) -> Vec<Vec<&[u8]>>;
}

/// The form in which contributions travel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Values,
    /// In a [`ChangeCode`].
    Changes,
}

impl Form {
    /// The bytes that so many `values` take, without padding.
    pub fn len<C: Contribution>(self, values: usize) -> usize {
        match self {
            Self::Values => values * size_of::<C>(),
            Self::Changes => ChangeCode::packed_len(values),
        }
    }
}

/// A process's contributions to one group, or their changes, as the sender has them.
#[derive(Clone, Copy)]
pub(super) enum Contents<'a, C> {
    Values(&'a [C]),
    Changes(&'a [u16]),
}

impl<C: Contribution> Contents<'_, C> {
    pub fn form(self) -> Form {
        match self {
            Self::Values(_) => Form::Values,
            Self::Changes(_) => Form::Changes,
        }
    }

    /// Fills each parcel's bytes with those of its rows. The contents begin at the row `first`.
    pub fn pack(self, team: &Team, width: usize, first: usize, parcels: Vec<(&[u32], &mut [u8])>) {
        let (simd, strip_len) = (team.simd, self.form().len::<C>(width * STRIP));
        let strips = parcels.into_iter();
        let strips =
            strips.flat_map(|(rows, bytes)| rows.chunks(STRIP).zip(bytes.chunks_mut(strip_len)));
        let mut buffers = team.workers.each(Vec::new);
        team.workers.map_with(
            &mut buffers,
            Vec::from_iter(strips),
            |codes, (rows, bytes)| {
                let bytes = &mut bytes[..self.form().len::<C>(width * rows.len())];
                match self {
                    Self::Values(values) => {
                        pick(values, width, first, rows, bytemuck::cast_slice_mut(bytes))
                    }
                    Self::Changes(all) => {
                        codes.resize(width * rows.len(), 0);
                        pick(all, width, first, rows, codes);
                        simd.run(
                            #[inline(always)]
                            || ChangeCode::pack(codes, bytes),
                        );
                    }
                }
            },
        );
    }
}

/// Brings the slots of each parcel up to date with its bytes, which have this `form`.
pub(super) fn unpack<C: Contribution>(
    team: &Team,
    Summation { simd, grid, width }: Summation,
    parcels: Vec<(Form, &[u8], &mut [C])>,
) {
    let strips = parcels.into_iter().flat_map(|(form, bytes, slots)| {
        let strips = bytes.chunks(form.len::<C>(width * STRIP));
        strips
            .zip(slots.chunks_mut(width * STRIP))
            .map(move |strip| (form, strip))
    });
    let (code, mut buffers) = (ChangeCode::new(grid), team.workers.each(Vec::new));
    team.workers.map_with(
        &mut buffers,
        Vec::from_iter(strips),
        |codes, (form, (bytes, slots))| {
            let bytes = &bytes[..form.len::<C>(slots.len())];
            if form == Form::Values {
                return slots.copy_from_slice(bytemuck::cast_slice(bytes));
            }
            codes.resize(slots.len(), 0);
            simd.run(
                #[inline(always)]
                || {
                    ChangeCode::unpack(bytes, codes);
                    // Only sweeps send changes, and their contributions have single precision.
                    let slots: &mut [f32] = bytemuck::cast_slice_mut(slots);
                    for (slot, &change) in slots.iter_mut().zip(&*codes) {
                        *slot += code.decode(change);
                    }
                },
            );
        },
    );
}

/// Copies the `width` entries of each of `rows` from `all`, which begins at the row `first`.
fn pick<T: Copy>(all: &[T], width: usize, first: usize, rows: &[u32], picked: &mut [T]) {
    fn of_width<T: Copy, const WIDTH: usize>(
        all: &[T],
        first: usize,
        rows: &[u32],
        picked: &mut [T],
    ) {
        let all = all.as_chunks::<WIDTH>().0;
        for (entries, &row) in picked.as_chunks_mut::<WIDTH>().0.iter_mut().zip(rows) {
            *entries = all[row as usize - first];
        }
    }
    if width == 1 {
        of_width::<T, 1>(all, first, rows, picked)
    } else {
        of_width::<T, BATCH_WIDTH>(all, first, rows, picked)
    }
}

/// Places parcels of these `lens` end to end, from the byte `used` on, and moves that past them.
pub(super) fn place(lens: impl IntoIterator<Item = usize>, used: &mut usize) -> Vec<Range<usize>> {
    let next = |len: usize| {
        *used += len;
        *used - len..*used
    };
    lens.into_iter().map(next).collect()
}
