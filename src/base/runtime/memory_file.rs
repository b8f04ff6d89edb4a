//! One nameless file in memory, from which the processes of a host take the arrays that they share.
//!
//! All take the same arrays in the same order, so each finds their positions without a message. A
//! position is used once, and whoever leaves an array last frees its pages.

use std::alloc::Layout;
use std::fs::{self, File, OpenOptions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::{io, ptr};

use bytemuck::Zeroable;
use rustix::process::{Resource, getrlimit};
use serde::{Deserialize, Serialize};

use super::array::{Array, LEAST_MAPPED, out_of_memory};
use super::mapping::{HUGE_PAGE, Mapping, PAGE};
use super::{peak, system};

/// Only the parts that are in use take memory.
const FILE_LEN: u64 = 1 << 62;

/// How another process of the host finds the file.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Address {
    pid: u32,
    descriptor: i32,
    /// The device and the inode. In another container, the same pid is another process.
    identity: (u64, u64),
}

pub struct MemoryFile {
    file: File,
    /// This process's position among those that use the file, and their number.
    user: usize,
    users: usize,
    next_offset: AtomicU64,
}

impl MemoryFile {
    /// For the first of the `users`.
    pub fn create(users: usize) -> io::Result<(Self, Address)> {
        // Passing the limit would raise a signal.
        if getrlimit(Resource::Fsize).current.is_some() {
            return Err(io::Error::other(
                "the size of files is limited; lift that with `ulimit -f unlimited`",
            ));
        }
        let file = system::create_memory_file()?;
        file.set_len(FILE_LEN)?;
        let address = Address {
            pid: std::process::id(),
            descriptor: file.as_raw_fd(),
            identity: identity(&file.metadata()?),
        };
        Ok((Self::new(file, 0, users), address))
    }

    /// For each of the other `users`.
    pub fn open(address: Address, user: usize, users: usize) -> io::Result<Self> {
        let path = format!("/proc/{}/fd/{}", address.pid, address.descriptor);
        let is_visible = fs::metadata(&path).is_ok_and(|file| identity(&file) == address.identity);
        let opened = is_visible.then(|| OpenOptions::new().read(true).write(true).open(path).ok());
        let file = opened.flatten().ok_or_else(|| {
            io::Error::other(
                "they cannot see each other, as in separate containers or user namespaces; start \
                 them in one, as `apptainer exec --sharens` does, or run one process with threads \
                 on each host",
            )
        })?;
        Ok(Self::new(file, user, users))
    }

    fn new(file: File, user: usize, users: usize) -> Self {
        Self {
            file,
            user,
            users,
            next_offset: 0.into(),
        }
    }

    /// The next array, of `len` zeros. A page lies on the socket of the process that touches it first,
    /// so each is reserved by the user that is the `writer_of` its middle item. Those without one are
    /// shared out evenly.
    ///
    /// # Safety
    ///
    /// Every user must make the same calls, and none may touch or drop the array before all have
    /// returned. While one process may write an item that is not atomic, no other may refer to it.
    pub unsafe fn next_array<T: Zeroable>(
        self: &Arc<Self>,
        len: usize,
        writer_of: impl Fn(usize) -> Option<usize>,
    ) -> Array<T> {
        let layout = Layout::array::<T>(len).expect("the size fits an address");
        // SAFETY: passed on from the caller.
        unsafe { self.try_next_array(len, writer_of) }.unwrap_or_else(|_| out_of_memory(layout))
    }

    /// As [`Self::next_array`], for the first array, which shows whether sharing works.
    ///
    /// # Safety
    ///
    /// The same.
    pub unsafe fn try_next_array<T: Zeroable>(
        self: &Arc<Self>,
        len: usize,
        writer_of: impl Fn(usize) -> Option<usize>,
    ) -> io::Result<Array<T>> {
        let wanted = len * size_of::<T>() + size_of::<AtomicUsize>();
        let page = if wanted < LEAST_MAPPED {
            PAGE
        } else {
            HUGE_PAGE
        };
        let bytes = wanted.next_multiple_of(page);
        let span = bytes.next_multiple_of(HUGE_PAGE) as u64;
        let offset = self.next_offset.fetch_add(span, Ordering::Relaxed);
        let mapping =
            Mapping::shared(&self.file, offset, bytes).ok_or_else(io::Error::last_os_error)?;

        let is_own = |&start: &usize| {
            let writer = writer_of((start + page / 2) / size_of::<T>().max(1));
            writer.unwrap_or(start / page * self.users / (bytes / page)) == self.user
        };
        for start in (0..bytes).step_by(page).filter(is_own) {
            let position = offset + start as u64;
            if page == HUGE_PAGE {
                system::allocate(&self.file, position, 1)?;
                let address = mapping.memory().cast::<u8>().wrapping_add(start);
                system::collapse_into_huge_pages(ptr::slice_from_raw_parts_mut(address, page));
            }
            system::allocate(&self.file, position, page as u64)?;
        }
        let lease = Lease {
            mapping,
            file: self.clone(),
            offset,
        };
        peak::add_shared(lease.own_bytes());
        let start = lease.start();
        // SAFETY: the mapping holds the items, and the rest is passed on from the caller.
        Ok(unsafe { Array::of_lease(Box::new(lease), start, len) })
    }
}

fn identity(file: &fs::Metadata) -> (u64, u64) {
    (file.dev(), file.ino())
}

/// One process's hold on a part of the file. The last word counts the processes that have left it.
struct Lease {
    mapping: Mapping,
    file: Arc<MemoryFile>,
    offset: u64,
}

impl Lease {
    fn start(&self) -> *mut u8 {
        self.mapping.memory().cast()
    }

    /// What this process counts as its own memory.
    fn own_bytes(&self) -> i64 {
        (self.mapping.memory().len() / self.file.users) as i64
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        peak::add_shared(-self.own_bytes());
        let bytes = self.mapping.memory().len();
        // SAFETY: the last word lies past the items, and is only ever used atomically.
        let have_left = unsafe { &*self.start().add(bytes).cast::<AtomicUsize>().sub(1) };
        if have_left.fetch_add(1, Ordering::AcqRel) + 1 == self.file.users {
            system::punch_hole(&self.file.file, self.offset, bytes as u64);
        }
    }
}
