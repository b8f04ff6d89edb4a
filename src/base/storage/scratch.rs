//! Where arrays wait until they are needed: in memory while the budget lasts, then on disk.
//!
//! The spill file has no name, so it is gone when the process ends, however that happens.

use std::borrow::Cow;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;

use crate::error::setting::SCRATCH;
use crate::error::{Error, Result};

/// Buffers never shrink below this in all, however small the budget.
pub const LEAST_WORKSPACE: u64 = 512 << 10;

#[derive(Clone, Default)]
pub struct Scratch(Option<Arc<Budget>>);

struct Budget {
    bytes: u64,
    folder: PathBuf,
    file: File,
    file_len: AtomicU64,
    /// Bytes of [`Stored`] arrays that are in memory.
    resident: AtomicU64,
}

/// The part of a budget that goes to buffers and resident arrays. Node state has the rest.
pub fn workspace(budget: u64) -> u64 {
    (budget / 4).max(LEAST_WORKSPACE)
}

impl Scratch {
    pub fn with_budget(bytes: u64, folder: PathBuf) -> Result<Self> {
        let file =
            tempfile::tempfile_in(&folder).map_err(|error| Error::writing(&folder, &error))?;
        Ok(Self(Some(Arc::new(Budget {
            bytes,
            folder,
            file,
            file_len: 0.into(),
            resident: 0.into(),
        }))))
    }

    pub fn budget(&self) -> Option<u64> {
        self.0.as_ref().map(|budget| budget.bytes)
    }

    pub fn spilled_bytes(&self) -> u64 {
        self.0
            .as_ref()
            .map_or(0, |budget| budget.file_len.load(Relaxed))
    }

    /// The length of a buffer of `T` that may take one `parts`-th of the workspace, and has
    /// `ideal` items where memory is plentiful.
    pub fn buffer_len<T>(&self, parts: usize, ideal: usize) -> usize {
        let fitting = |budget| (workspace(budget) as usize / parts / size_of::<T>().max(1)).max(64);
        self.budget()
            .map_or(ideal, |budget| ideal.min(fitting(budget)))
    }

    pub fn keep<T: Pod>(&self, mut items: Vec<T>) -> Result<Stored<T>> {
        let len = items.len();
        let bytes = size_of_val(&items[..]) as u64;
        let mut offset = None;
        if let Some(budget) = &self.0 {
            let room =
                |held| Some(held + bytes).filter(|&held| held <= workspace(budget.bytes) / 4);
            if budget.resident.fetch_update(Relaxed, Relaxed, room).is_ok() {
                items.shrink_to_fit();
            } else {
                let at = budget.file_len.fetch_add(bytes, Relaxed);
                budget.write(&std::mem::take(&mut items), at)?;
                offset = Some(at);
            }
        }
        Ok(Stored {
            items,
            len,
            offset,
            budget: self.0.clone(),
        })
    }
}

impl Budget {
    fn write<T: Pod>(&self, items: &[T], offset: u64) -> Result<()> {
        self.file
            .write_all_at(bytemuck::cast_slice(items), offset)
            .map_err(|error| self.failure(&error))
    }

    fn failure(&self, error: &std::io::Error) -> Error {
        let folder = self.folder.display();
        Error::system(format!(
            "{folder}: the scratch disk is full or failing ({error}); free some space, or name \
             another folder with {SCRATCH}"
        ))
        .caused_by(error)
    }
}

/// An array in memory or in the spill file.
pub struct Stored<T> {
    items: Vec<T>,
    len: usize,
    offset: Option<u64>,
    budget: Option<Arc<Budget>>,
}

impl<T> Stored<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    fn on_disk(&self) -> Option<(&Budget, u64)> {
        self.budget.as_deref().zip(self.offset)
    }
}

impl<T: Pod> Stored<T> {
    pub fn read(&self) -> Result<Cow<'_, [T]>> {
        let Some((budget, offset)) = self.on_disk() else {
            return Ok(Cow::Borrowed(&self.items));
        };
        let mut items = bytemuck::zeroed_vec(self.len);
        let outcome = budget
            .file
            .read_exact_at(bytemuck::cast_slice_mut(&mut items), offset);
        outcome
            .map(|()| Cow::Owned(items))
            .map_err(|error| budget.failure(&error))
    }

    pub fn take(mut self) -> Result<Vec<T>> {
        match self.offset {
            None => Ok(std::mem::take(&mut self.items)),
            Some(_) => self.read().map(Cow::into_owned),
        }
    }

    pub fn update(&mut self, change: impl FnOnce(&mut [T])) -> Result<()> {
        let Some((budget, offset)) = self.on_disk() else {
            change(&mut self.items);
            return Ok(());
        };
        let mut items = self.read()?.into_owned();
        change(&mut items);
        budget.write(&items, offset)
    }
}

impl<T> Drop for Stored<T> {
    fn drop(&mut self) {
        let bytes = (self.len * size_of::<T>()) as u64;
        if let Some((budget, offset)) = self.on_disk() {
            crate::runtime::system::punch_hole(&budget.file, offset, bytes);
        } else if let Some(budget) = &self.budget {
            budget.resident.fetch_sub(bytes, Relaxed);
        }
    }
}
