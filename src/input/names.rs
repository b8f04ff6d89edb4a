//! Many short byte strings, without an allocation for each.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::runtime::memory::huge_vec;

#[derive(Clone, Default)]
pub struct Names {
    pub bytes: Vec<u8>,
    /// Where each name ends in `bytes`.
    pub ends: Vec<usize>,
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u8] {
        &self.bytes[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|at| self.get(at))
    }

    pub fn push(&mut self, name: &[u8]) {
        self.bytes.extend_from_slice(name);
        self.ends.push(self.bytes.len());
    }

    pub fn concatenate(parts: Vec<Self>) -> Self {
        let total = |len: fn(&Self) -> usize| parts.iter().map(len).sum();
        let mut all = Self { bytes: huge_vec(total(|part| part.bytes.len())), ends: huge_vec(total(Self::len)) };
        for part in parts {
            all.ends.extend(part.ends.iter().map(|end| end + all.bytes.len()));
            all.bytes.extend_from_slice(&part.bytes);
        }
        all
    }

    pub fn heap_bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.ends[..])
    }
}

impl<T: AsRef<[u8]>> FromIterator<T> for Names {
    fn from_iter<I: IntoIterator<Item = T>>(all: I) -> Self {
        let mut names = Self::default();
        all.into_iter().for_each(|name| names.push(name.as_ref()));
        names
    }
}

/// Appends `name` to a message or a record. Names are UTF-8, in which the byte 0xFF cannot occur.
pub fn pack(name: &[u8], packed: &mut Vec<u8>) {
    packed.extend_from_slice(name);
    packed.push(0xFF);
}

pub fn unpack(packed: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(0xFF, packed).map(move |end| &packed[std::mem::replace(&mut start, end + 1)..end])
}

/// Numbers names in the order in which they are first seen.
#[derive(Default)]
pub struct Interner {
    pub names: Names,
    table: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Interner {
    #[inline]
    pub fn find(&self, name: &[u8]) -> Option<u32> {
        self.table.find(self.hasher.hash_one(name), |&at| self.names.get(at as usize) == name).copied()
    }

    #[inline]
    pub fn intern(&mut self, name: &[u8]) -> u32 {
        self.find(name).unwrap_or_else(|| self.insert(name))
    }

    fn insert(&mut self, name: &[u8]) -> u32 {
        let at = self.names.len() as u32;
        self.names.push(name);
        let hash = |at: &u32| self.hasher.hash_one(self.names.get(*at as usize));
        self.table.insert_unique(hash(&at), at, hash);
        at
    }
}

/// `name` as UTF-8. One that is not valid UTF-8 is taken to be Windows-1252.
pub fn to_utf8(name: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(name).map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(name).0, Into::into)
}

/// Whether a CSV file needs an apostrophe before `name`, so that no spreadsheet runs it. A name
/// that looks guarded already gets another, so that the guard can always be taken off again.
pub fn needs_guard(name: &[u8]) -> bool {
    let bare = &name[name.iter().take_while(|&&byte| byte == b'\'').count()..];
    let is_negative_integer = matches!(name, [b'-', digits @ ..] if super::numbers::plain_integer(digits).is_some());
    let first = bare.iter().find(|&&byte| byte != b' ');
    first.is_some_and(|first| b"=+-@\t\r\n".contains(first)) && !is_negative_integer
}
