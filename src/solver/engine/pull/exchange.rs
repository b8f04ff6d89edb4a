//! The exchange between hosts: packing what has changed, and unpacking what arrives.
//!
//! A colour's changes leave piece by piece while it is still being swept. The last piece also has
//! the relays that the next colour needs, and only then does a process wait.

use std::ops::Range;

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::exact::Sum;

use super::allgatherv::Gather;
use super::alltoallv::AllToAll;
use super::bounds::TableBounds;
use super::parcel::{self, Carrier, Contents, Form, WORD};
use super::relays::{Relays, TileRelays};
use super::routes::{MOST_PIECES, Marks, Routes};
use crate::engine::product::News;
use crate::engine::rows::{COLOURS, GROUPS, LINKING_GROUPS, Rows, TileRows};
use crate::kernel::{Contribution, Summation};

/// What travels between the hosts, as it is planned once for a graph.
pub(super) struct Network {
    pub routes: Routes,
    pub relays: Relays,
}

/// What one transfer carries.
#[derive(Clone)]
struct Transfer {
    group: usize,
    /// The pieces of the group whose contributions this transfer carries.
    pieces: Range<usize>,
    form: Form,
    /// The groups whose relays it has.
    relayed: Range<usize>,
}

/// The methods that take a team are collective.
pub(super) struct Exchange<'a, C: Contribution> {
    network: &'a Network,
    bounds: &'a TableBounds,
    rows: &'a Rows,
    summation: Summation,
    carrier: Box<dyn Carrier>,
    under_way: Vec<Transfer>,
    /// For each group, the sums of the relays that lead to its own rows.
    relayed: [Vec<C::Sum>; GROUPS],
}

impl Network {
    /// The bytes of a `transfer`'s parcels: those that this process sends, and the one that it gets
    /// from each process.
    fn lens<C: Contribution>(&self, width: usize, transfer: &Transfer) -> [Vec<usize>; 2] {
        let len = |marks: &Marks, relays: usize| {
            transfer.values_len::<C>(width, marks) + width * relays * size_of::<C::Sum>()
        };
        let sent = self
            .routes
            .exports
            .iter()
            .enumerate()
            .map(|(parcel, (_, marks))| {
                let tiles = self.relays_in(parcel, transfer.relayed.clone());
                len(marks, tiles.map(|tile| tile.nodes.len()).sum())
            });
        let received =
            self.routes
                .imports
                .iter()
                .zip(&self.relays.incoming)
                .map(|(marks, runs)| {
                    len(
                        marks,
                        runs[transfer.relayed.clone()]
                            .iter()
                            .map(|run| run.all)
                            .sum(),
                    )
                });
        [sent.collect(), received.collect()]
    }

    /// The relays for some `groups` that an own `parcel` has, in its order.
    fn relays_in(&self, parcel: usize, groups: Range<usize>) -> impl Iterator<Item = &TileRelays> {
        let readers = if self.routes.is_gathered {
            &self.relays.outgoing[..]
        } else {
            &self.relays.outgoing[parcel..=parcel]
        };
        groups.flat_map(move |group| readers.iter().flat_map(move |reader| &reader[group]))
    }

    /// The most bytes that are ever under way: those of one group's values, and of all relays.
    pub fn buffer_len<C: Contribution>(&self, width: usize) -> usize {
        let of_group = |group: usize| {
            let largest = Transfer {
                group,
                pieces: 0..MOST_PIECES,
                form: Form::Values,
                relayed: 0..GROUPS,
            };
            let [sent, received] = self.lens::<C>(width, &largest);
            let sent = if self.routes.is_gathered {
                Vec::new()
            } else {
                sent
            };
            sent.iter()
                .chain(&received)
                .map(|len| len + MOST_PIECES * WORD)
                .sum()
        };
        (0..LINKING_GROUPS).map(of_group).fold(0, usize::max)
    }
}

impl Transfer {
    /// The bytes in front of the relays, in a parcel whose rows have these `marks`.
    fn values_len<C: Contribution>(&self, width: usize, marks: &Marks) -> usize {
        let values = width * marks.span(self.group, &self.pieces).len();
        self.form.len::<C>(values).next_multiple_of(WORD)
    }
}

impl<'a, C: Contribution> Exchange<'a, C> {
    pub fn new(
        team: &Team,
        network: &'a Network,
        bounds: &'a TableBounds,
        rows: &'a Rows,
        summation: Summation,
    ) -> Self {
        let bytes = network.buffer_len::<C>(summation.width);
        Self {
            network,
            bounds,
            rows,
            summation,
            carrier: if network.routes.is_gathered {
                Box::new(Gather::new(&team.cluster, bytes))
            } else {
                Box::new(AllToAll::new(bytes))
            },
            under_way: Vec::new(),
            relayed: Default::default(),
        }
    }

    /// Sends the `changes` of one `piece` of a `colour`, and returns at once.
    pub fn send_ahead(
        &mut self,
        team: &Team,
        table: &mut HostArray<C>,
        colour: usize,
        piece: usize,
        changes: &[u16],
    ) {
        if self.network.routes.has_values[colour] {
            self.send(team, table, colour, piece..piece + 1, Some(changes), 0..0);
        }
    }

    pub fn mover(&self) -> Box<dyn Fn() + Sync> {
        self.carrier.mover()
    }

    /// Sends what is left of the `news`, with the relays of the groups that are `due`, and takes
    /// what the other hosts send into the `table`.
    pub fn run(&mut self, team: &Team, table: &mut HostArray<C>, news: News, due: Range<usize>) {
        let Network { routes, relays } = self.network;
        let mut groups = news.groups;
        if routes.whole_vector && groups.end == COLOURS {
            groups.end = LINKING_GROUPS;
        }
        let groups = Vec::from_iter(groups.filter(|&group| routes.has_values[group]));
        let due = if relays.exist[due.clone()].contains(&true) {
            due
        } else {
            0..0
        };

        for (at, &group) in groups.iter().enumerate() {
            let unsent = self.under_way.len()..MOST_PIECES;
            let relayed = if at + 1 == groups.len() {
                due.clone()
            } else {
                0..0
            };
            self.send(team, table, group, unsent, news.changes, relayed);
            self.receive(team, table);
        }
        if groups.is_empty() && !due.is_empty() {
            self.send(team, table, 0, 0..0, None, due);
            self.receive(team, table);
        }
    }

    pub fn has_relays(&self, tile: &TileRows) -> bool {
        !self.network.relays.to(tile).is_empty()
    }

    /// Adds the relays that lead to a `tile` to its `sums`, in which a batch's stand side by side.
    pub fn add_relays(&self, tile: &TileRows, sums: &mut [C::Sum]) {
        let width = self.summation.width;
        for &(row, position) in self.network.relays.to(tile) {
            let arrived = &self.relayed[tile.group][width * position as usize..][..width];
            for (sum, &more) in sums[width * usize::from(row)..].iter_mut().zip(arrived) {
                *sum = sum.plus(more);
            }
        }
    }

    /// Begins a transfer of some `pieces` of a `group`. `changes` has a code for each linking row,
    /// and without them the values themselves travel.
    fn send(
        &mut self,
        team: &Team,
        table: &mut HostArray<C>,
        group: usize,
        pieces: Range<usize>,
        changes: Option<&[u16]>,
        relayed: Range<usize>,
    ) {
        let (network, summation @ Summation { width, .. }) = (self.network, self.summation);
        if !relayed.is_empty() {
            table.read(&team.cluster);
        }
        let (table, own_rows, own_slots) =
            (&*table, self.rows.of_group(group), self.bounds.own(group));
        let contents = match changes {
            Some(codes) => Contents::Changes(&codes[width * own_rows.start..]),
            // SAFETY: only this process writes its own slots.
            None => Contents::Values(unsafe {
                table.steady_part(width * own_slots.start..width * own_slots.end)
            }),
        };
        let transfer = Transfer {
            group,
            pieces,
            form: contents.form(),
            relayed,
        };

        let [sent, received] = network.lens::<C>(width, &transfer);
        self.carrier
            .begin(&team.cluster, &sent, &received, &mut |parcels| {
                let (mut values, mut sums) = (Vec::new(), Vec::new());
                for (parcel, bytes) in parcels.into_iter().enumerate() {
                    let (rows, marks) = &network.routes.exports[parcel];
                    let (front, mut rest) =
                        bytes.split_at_mut(transfer.values_len::<C>(width, marks));
                    values.push((&rows[marks.span(group, &transfer.pieces)], front));
                    for tile in network.relays_in(parcel, transfer.relayed.clone()) {
                        let len = width * tile.nodes.len() * size_of::<C::Sum>();
                        sums.push((
                            tile,
                            rest.split_off_mut(..len).expect("the relays were counted"),
                        ));
                    }
                }
                contents.pack(team, width, own_rows.start, values);
                let mut buffers = team.workers.each(Vec::new);
                team.workers
                    .map_with(&mut buffers, sums, |buffer, (tile, bytes)| {
                        let sums = tile.edges.sums(tile.nodes.len(), summation, table, buffer);
                        bytes.copy_from_slice(bytemuck::cast_slice(sums));
                    });
            });
        self.under_way.push(transfer);
    }

    /// Waits for the transfers under way. Each process unpacks its partners' contributions for the
    /// whole host, and its own relays.
    fn receive(&mut self, team: &Team, table: &mut HostArray<C>) {
        let (cluster, width) = (&team.cluster, self.summation.width);
        let Network { routes, relays } = self.network;
        let arrived = self.carrier.complete(cluster);
        let (writer, mut values) = (table.write(cluster), Vec::new());
        for (transfer, parcels) in self.under_way.drain(..).zip(arrived) {
            for owner in cluster.partners() {
                let marks = &routes.imports[owner];
                let span = marks.span(transfer.group, &transfer.pieces);
                let first = self.bounds.first(transfer.group, owner) + span.start
                    - marks.of_group(transfer.group).start;
                // SAFETY: a host has one partner for each foreign process, and pieces lie apart.
                let slots = unsafe { writer.part_mut(width * first..width * (first + span.len())) };
                values.push((transfer.form, parcels[owner], slots));
            }

            self.relayed[transfer.relayed.clone()]
                .iter_mut()
                .for_each(Vec::clear);
            for ((bytes, marks), runs) in parcels.iter().zip(&routes.imports).zip(&relays.incoming)
            {
                let mut rest = &bytes[transfer.values_len::<C>(width, marks)..];
                for group in transfer
                    .relayed
                    .clone()
                    .filter(|&group| runs[group].all > 0)
                {
                    let len = width * runs[group].all * size_of::<C::Sum>();
                    let sums = bytemuck::cast_slice(rest.split_off(..len).unwrap_or_default());
                    let own = runs[group].own();
                    self.relayed[group]
                        .extend_from_slice(&sums[width * own.start..width * own.end]);
                }
            }
        }
        parcel::unpack(team, self.summation, values);
    }
}
