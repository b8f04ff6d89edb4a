//! The ids of a graph that has gained or lost nodes since it was laid out.
//!
//! A new node takes the next *number*, so that no edge need be renumbered. Its *position* in node
//! order lies between those of the loaded nodes, and moves the later ones up. A node that is removed
//! keeps its number, but has no position.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use base::ids::spelling::plain_integer;
use base::ids::{Id, Ids, partition_point};
use base::runtime::once::made_once;

use crate::nodes::groups::Groups;
use crate::nodes::id_index::ABSENT;
use crate::nodes::ids::NodeIds;

pub struct GrownIds {
    /// In a distributed graph, which cannot grow, only the root has them.
    pub loaded: Arc<NodeIds>,
    /// Sorted, and of the same kind.
    pub added: Arc<NodeIds>,
    /// For each of `added`, how many loaded nodes come before it, and its number.
    entries: Vec<Added>,
    /// For each new number, where its id stands in `added`.
    by_number: Vec<u32>,
    /// The positions that the removed nodes would have if none were, in order.
    gone: Vec<u32>,
    merged: OnceLock<Arc<NodeIds>>,
}

#[derive(Clone, Copy)]
struct Added {
    loaded_before: u32,
    number: u32,
}

/// Which list has a node's id, and where.
pub enum IdList {
    Loaded(usize),
    Added(usize),
}

impl GrownIds {
    pub fn new(loaded: Arc<NodeIds>) -> Self {
        let added = Ids::empty(loaded.ids.is_numeric());
        Self::of(loaded, added, Vec::new(), &[])
    }

    fn of(loaded: Arc<NodeIds>, added: Ids, entries: Vec<Added>, gone: &[u32]) -> Self {
        let mut by_number = vec![0; entries.len()];
        for (at, entry) in entries.iter().enumerate() {
            by_number[entry.number as usize - loaded.len()] = at as u32;
        }
        let mut ids = Self {
            loaded,
            added: Arc::new(NodeIds::new(0, added)),
            entries,
            by_number,
            gone: Vec::new(),
            merged: OnceLock::new(),
        };
        ids.gone = gone
            .iter()
            .map(|&number| ids.slot(number as usize) as u32)
            .collect();
        ids.gone.sort_unstable();
        ids
    }

    /// These ids, less those of the nodes that have these distinct `numbers`.
    pub fn without(&self, numbers: &[u32]) -> Self {
        let gone = [&self.gone_numbers(), numbers].concat();
        Self::of(
            self.loaded.clone(),
            self.added.ids.clone(),
            self.entries.clone(),
            &gone,
        )
    }

    fn gone_numbers(&self) -> Vec<u32> {
        self.gone
            .iter()
            .map(|&slot| self.number_in(slot as usize) as u32)
            .collect()
    }

    /// Whether the ids are in node order. They are not once the last name has left the integers.
    pub fn is_in_order(&self) -> bool {
        let is_name = |position| matches!(self.get(self.number_at(position)), Id::Name(name) if plain_integer(name.as_bytes()).is_none());
        self.loaded.ids.is_numeric() || (0..self.len()).rev().any(is_name)
    }

    /// With `new` nodes too, which get the next numbers. `None` if a name comes among integers,
    /// which puts all ids into another order, or if a node comes back.
    pub fn with(&self, new: &Ids) -> Option<Self> {
        let mut digits = itoa::Buffer::new();
        if !self.gone.is_empty()
            && (0..new.len()).any(|at| self.number_of(new.text(at, &mut digits)).is_some())
        {
            return None;
        }
        let loaded = &self.loaded.ids;
        let new = match (loaded.is_numeric(), new.is_numeric()) {
            (true, false) => return None,
            (true, true) => new.clone(),
            (false, _) => new.clone().into_names(),
        };
        let entry = |at: usize| {
            let is_before = |other| loaded.compare(other, &new, at).is_lt();
            Added {
                loaded_before: partition_point(0..loaded.len(), is_before) as u32,
                number: (self.numbers() + at) as u32,
            }
        };
        let entries = [self.entries.clone(), (0..new.len()).map(entry).collect()].concat();
        let ids = Ids::concatenate(loaded.is_numeric(), vec![self.added.ids.clone(), new]);
        let mut order = Vec::from_iter(0..ids.len());
        // This sort is quick where a long start is in order already.
        order.sort_by(|&one, &other| ids.compare(one, &ids, other));
        let entries = order.iter().map(|&at| entries[at]).collect();
        Some(Self::of(
            self.loaded.clone(),
            ids.select(order),
            entries,
            &self.gone_numbers(),
        ))
    }

    pub fn len(&self) -> usize {
        self.numbers() - self.gone.len()
    }

    /// How many numbers have been given out.
    pub fn numbers(&self) -> usize {
        self.loaded.len() + self.entries.len()
    }

    /// The number of the node whose id is written as `text`.
    pub fn find(&self, text: &[u8]) -> Option<usize> {
        self.number_of(text).filter(|&number| {
            self.gone.is_empty()
                || self
                    .gone
                    .binary_search(&(self.slot(number) as u32))
                    .is_err()
        })
    }

    fn number_of(&self, text: &[u8]) -> Option<usize> {
        let added = || Some(self.entries[self.added.find(text)?].number as usize);
        self.loaded.find(text).or_else(added)
    }

    #[inline]
    pub fn list_of(&self, number: usize) -> IdList {
        match self.by_number.get(number.wrapping_sub(self.loaded.len())) {
            Some(&at) => IdList::Added(at as usize),
            None => IdList::Loaded(number),
        }
    }

    #[inline]
    pub fn position(&self, number: usize) -> usize {
        let slot = self.slot(number);
        slot - self.gone.partition_point(|&gone| (gone as usize) < slot)
    }

    /// The position that a node would have if none were removed.
    #[inline]
    fn slot(&self, number: usize) -> usize {
        match self.list_of(number) {
            IdList::Added(at) => self.position_of_added(at),
            IdList::Loaded(at) => {
                at + self
                    .entries
                    .partition_point(|entry| entry.loaded_before as usize <= at)
            }
        }
    }

    fn position_of_added(&self, at: usize) -> usize {
        self.entries[at].loaded_before as usize + at
    }

    pub fn number_at(&self, position: usize) -> usize {
        self.number_in(
            position
                + partition_point(0..self.gone.len(), |at| {
                    self.gone[at] as usize - at <= position
                }),
        )
    }

    /// The opposite of [`Self::slot`].
    fn number_in(&self, position: usize) -> usize {
        let is_before = |at| self.position_of_added(at) < position;
        let added_before = partition_point(0..self.entries.len(), is_before);
        match self.entries.get(added_before) {
            Some(entry) if self.position_of_added(added_before) == position => {
                entry.number as usize
            }
            _ => position - added_before,
        }
    }

    pub fn get(&self, number: usize) -> Id<'_> {
        match self.list_of(number) {
            IdList::Loaded(at) => self.loaded.ids.get(at),
            IdList::Added(at) => self.added.ids.get(at),
        }
    }

    /// The ids of the nodes with these `numbers`.
    pub fn select(&self, numbers: impl Iterator<Item = usize>) -> Ids {
        let mut ids = Ids::empty(self.loaded.ids.is_numeric());
        for id in numbers.map(|number| self.get(number)) {
            match (id, &mut ids) {
                (Id::Integer(value), Ids::Integers(values)) => values.push(value),
                (Id::Name(name), Ids::Names(names)) => names.push(name.as_bytes()),
                _ => unreachable!("all ids are of one kind"),
            }
        }
        ids
    }

    /// All ids in node order. This copies them the first time, if any came or went.
    pub fn merged(&self) -> &Arc<NodeIds> {
        if self.entries.is_empty() && self.gone.is_empty() {
            return &self.loaded;
        }
        let Ok(merged) = made_once::<_, Infallible>(&self.merged, || {
            let ids = self.sorted().ids;
            Ok(Arc::new(NodeIds::new(0, ids)))
        });
        merged
    }

    /// All ids in node order, and the position of each number, which is [`ABSENT`] for a removed node.
    pub fn sorted(&self) -> Groups {
        self.sorted_with(&Ids::empty(true))
    }

    /// As [`Self::sorted`], with `new` nodes too, which get the next numbers.
    pub fn sorted_with(&self, new: &Ids) -> Groups {
        let mut positions = vec![0; self.numbers() + new.len()];
        self.gone_numbers()
            .into_iter()
            .for_each(|number| positions[number as usize] = ABSENT);
        let present = (0..self.numbers()).filter(|&number| positions[number] != ABSENT);
        let (mut ids, mut digits) = (self.select(present), itoa::Buffer::new());
        (0..new.len()).for_each(|at| ids.push(new.text(at, &mut digits)));
        let Groups { ids, of_node } = Groups::of_equals(ids);
        positions
            .iter_mut()
            .filter(|position| **position != ABSENT)
            .zip(of_node)
            .for_each(|(position, found)| *position = found);
        Groups {
            ids,
            of_node: positions,
        }
    }
}
