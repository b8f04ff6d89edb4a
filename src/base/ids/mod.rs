//! Lists of node ids, without an allocation for each.

mod dense;
pub mod dictionary;
pub mod side_table;
pub mod spelling;

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::dense::DenseIds;
use self::spelling::plain_integer;
use crate::cluster::plain;
use crate::runtime::array::huge_vec;
use crate::runtime::simd::prefetch;

/// A node's id. Where every id of a graph is a plain integer that fits 64 bits, all are integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Id<'a> {
    /// An id of a graph whose ids are all integers, and in numeric order.
    Integer(u64),
    /// An id of any other graph, whose ids are in byte order.
    Name(&'a str),
}

impl fmt::Display for Id<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Integer(value) => value.fmt(formatter),
            Self::Name(name) => name.fmt(formatter),
        }
    }
}

/// Byte strings end to end. Those that name nodes are UTF-8.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Names {
    #[serde(with = "plain")]
    pub bytes: Vec<u8>,
    /// Where each name ends in `bytes`.
    #[serde(with = "plain")]
    pub ends: Vec<u64>,
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        &self.bytes[at
            .checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)
            ..self.ends[at] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        (0..self.len()).map(|at| self.get(at))
    }

    pub fn push(&mut self, name: &[u8]) {
        self.bytes.extend_from_slice(name);
        self.ends.push(self.bytes.len() as u64);
    }
}

impl<T: AsRef<[u8]>> FromIterator<T> for Names {
    fn from_iter<I: IntoIterator<Item = T>>(all: I) -> Self {
        let mut names = Self::default();
        all.into_iter().for_each(|name| names.push(name.as_ref()));
        names
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Ids {
    Integers(#[serde(with = "plain")] Vec<u64>),
    Names(Names),
    /// Integers in a smaller form, which a graph's own ids take if they can.
    Dense(DenseIds),
}

impl Ids {
    /// In the smallest form that they allow.
    pub fn of_ascending(mut values: impl Iterator<Item = u64>) -> Self {
        let mut dense = DenseIds::default();
        let Some(too_far) = values.find(|&value| !dense.try_push(value)) else {
            return Self::Dense(dense);
        };
        let earlier = (0..dense.len()).map(|at| dense.get(at));
        Self::Integers(earlier.chain([too_far]).chain(values).collect())
    }

    pub fn of_range(ids: Range<u64>) -> Self {
        Self::Dense(DenseIds::of_range(ids))
    }

    /// The same sorted ids, in the smallest form that they allow.
    pub fn compacted(self) -> Self {
        let mut dense = DenseIds::default();
        match &self {
            Self::Integers(values) if values.iter().all(|&value| dense.try_push(value)) => {
                Self::Dense(dense)
            }
            _ => self,
        }
    }

    pub fn empty(numeric: bool) -> Self {
        Self::from_parts(numeric, Vec::new(), Vec::new())
    }

    /// The opposite of [`Self::into_parts`].
    pub fn from_parts(numeric: bool, words: Vec<u64>, bytes: Vec<u8>) -> Self {
        if numeric {
            Self::Integers(words)
        } else {
            Self::Names(Names { bytes, ends: words })
        }
    }

    /// Plain arrays, to store or to send.
    pub fn into_parts(self) -> (Vec<u64>, Vec<u8>) {
        match self {
            Self::Integers(values) => (values, Vec::new()),
            Self::Dense(dense) => (
                (0..dense.len()).map(|at| dense.get(at)).collect(),
                Vec::new(),
            ),
            Self::Names(Names { bytes, ends }) => (ends, bytes),
        }
    }

    #[inline]
    pub fn is_numeric(&self) -> bool {
        !matches!(self, Self::Names(_))
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Integers(values) => values.len(),
            Self::Dense(dense) => dense.len(),
            Self::Names(names) => names.len(),
        }
    }

    /// The id at `at`, if this is a list of integers.
    #[inline]
    pub fn integer(&self, at: usize) -> Option<u64> {
        match self {
            Self::Integers(values) => Some(values[at]),
            Self::Dense(dense) => Some(dense.get(at)),
            Self::Names(_) => None,
        }
    }

    /// The first and the last id, if they are integers.
    pub fn integer_ends(&self) -> Option<(u64, u64)> {
        let last = self.len().checked_sub(1)?;
        self.integer(0).zip(self.integer(last))
    }

    /// The first id, if this sorted list is a run of consecutive integers.
    pub fn first_of_run(&self) -> Option<u64> {
        let (first, last) = self.integer_ends()?;
        (last - first == self.len() as u64 - 1).then_some(first)
    }

    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Integers(values) => 8 * values.len(),
            Self::Dense(dense) => dense.heap_bytes(),
            Self::Names(names) => 8 * names.len() + names.bytes.len(),
        }
    }

    pub fn get(&self, at: usize) -> Id<'_> {
        match self {
            Self::Integers(values) => Id::Integer(values[at]),
            Self::Dense(dense) => Id::Integer(dense.get(at)),
            Self::Names(names) => Id::Name(str::from_utf8(names.get(at)).unwrap_or_default()),
        }
    }

    /// An id as the input wrote it.
    #[inline]
    pub fn text<'a>(&'a self, at: usize, digits: &'a mut itoa::Buffer) -> &'a [u8] {
        match self {
            Self::Integers(values) => digits.format(values[at]).as_bytes(),
            Self::Dense(dense) => digits.format(dense.get(at)).as_bytes(),
            Self::Names(names) => names.get(at),
        }
    }

    /// Adds an id. The list holds integers for as long as all its ids are.
    #[inline]
    pub fn push(&mut self, id: &[u8]) {
        if let Self::Dense(_) = self {
            *self = self.select(0..self.len());
        }
        if let Self::Integers(values) = self {
            match plain_integer(id) {
                Some(value) => return values.push(value),
                None => *self = std::mem::replace(self, Self::empty(true)).into_names(),
            }
        }
        if let Self::Names(names) = self {
            names.push(id);
        }
    }

    /// Asks for the ids at `positions`, which will soon be read.
    pub fn prefetch(&self, positions: &[usize]) {
        for &at in positions.iter() {
            match self {
                Self::Integers(words) | Self::Names(Names { ends: words, .. }) => {
                    prefetch(words.as_ptr().wrapping_add(at))
                }
                Self::Dense(dense) => prefetch(dense.distances.as_ptr().wrapping_add(at)),
            }
        }
        if let Self::Names(Names { bytes, ends }) = self {
            let ends = positions.iter().filter_map(|&at| ends.get(at));
            for &end in ends {
                prefetch(bytes.as_ptr().wrapping_add(end as usize).wrapping_sub(1));
            }
        }
    }

    pub fn into_names(self) -> Self {
        if !self.is_numeric() {
            return self;
        }
        let mut names = Names::default();
        for at in 0..self.len() {
            names.push(self.text(at, &mut itoa::Buffer::new()));
        }
        Self::Names(names)
    }

    /// How the id at `at` compares with one of another list of the same kind.
    pub fn compare(&self, at: usize, other: &Self, other_at: usize) -> Ordering {
        match (self, other) {
            (Self::Names(own), Self::Names(other)) => own.get(at).cmp(other.get(other_at)),
            (Self::Integers(own), Self::Integers(other)) => own[at].cmp(&other[other_at]),
            _ => self.get(at).cmp(&other.get(other_at)),
        }
    }

    /// Where the id that is written as `text` stands, if this list is sorted.
    pub fn find(&self, text: &[u8]) -> Option<usize> {
        match self {
            Self::Integers(values) => values.binary_search(&plain_integer(text)?).ok(),
            Self::Dense(dense) => {
                let id = plain_integer(text)?;
                let at = partition_point(0..dense.len(), |at| dense.get(at) < id);
                (at < dense.len() && dense.get(at) == id).then_some(at)
            }
            Self::Names(names) => {
                let at = partition_point(0..names.len(), |at| names.get(at) < text);
                (at < names.len() && names.get(at) == text).then_some(at)
            }
        }
    }

    pub fn select(&self, positions: impl IntoIterator<Item = usize>) -> Self {
        match self {
            Self::Integers(values) => {
                Self::Integers(positions.into_iter().map(|at| values[at]).collect())
            }
            Self::Dense(dense) => {
                Self::Integers(positions.into_iter().map(|at| dense.get(at)).collect())
            }
            Self::Names(names) => {
                Self::Names(positions.into_iter().map(|at| names.get(at)).collect())
            }
        }
    }

    /// `parts` must be of the kind that `numeric` says.
    pub fn concatenate(numeric: bool, parts: Vec<Self>) -> Self {
        let parts: Vec<_> = parts.into_iter().map(Self::into_parts).collect();
        let mut words = huge_vec(parts.iter().map(|(words, _)| words.len()).sum());
        let mut bytes = huge_vec(parts.iter().map(|(_, bytes)| bytes.len()).sum());
        for (more_words, more_bytes) in parts {
            words.extend(more_words.iter().map(|word| word + bytes.len() as u64));
            bytes.extend(more_bytes);
        }
        Self::from_parts(numeric, words, bytes)
    }
}

/// The first position of `range` at which `is_before` no longer holds.
pub fn partition_point(mut range: Range<usize>, is_before: impl Fn(usize) -> bool) -> usize {
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        if is_before(middle) {
            range.start = middle + 1
        } else {
            range.end = middle
        }
    }
    range.start
}

/// Whether a CSV file needs an apostrophe before `name`, so that no spreadsheet runs it. A name
/// that looks guarded already gets another, so that the guard can always be taken off again.
pub fn needs_guard(name: &[u8]) -> bool {
    let bare = &name[name.iter().take_while(|&&byte| byte == b'\'').count()..];
    let is_negative_integer =
        matches!(name, [b'-', digits @ ..] if plain_integer(digits).is_some());
    let first = bare.iter().find(|&&byte| byte != b' ');
    first.is_some_and(|first| b"=+-@\t\r\n".contains(first)) && !is_negative_integer
}
