//! How binary graphs and checkpoints begin: a signature, a version and a checksummed header.

use std::io::{self, Read};

use bincode::config::{Config, standard};
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};

#[cfg(target_endian = "big")]
compile_error!("stored arrays are little-endian, and are read in place");

const LONGEST_HEADER: usize = 1 << 16;

pub struct Envelope {
    pub signature: &'static [u8],
    pub version: u32,
    /// What the file is called in messages.
    pub noun: &'static str,
    /// What to do about a damaged one.
    pub remedy: &'static str,
}

pub struct Opened<H> {
    pub header: H,
    pub version: u32,
    /// How many bytes were read for it.
    pub len: u64,
    /// What a later version has added to the header, for [`Envelope::decode`].
    pub rest: Vec<u8>,
}

fn encoding() -> impl Config {
    standard()
        .with_fixed_int_encoding()
        .with_limit::<LONGEST_HEADER>()
}

impl Envelope {
    pub fn seal(&self, header: &impl Serialize) -> Vec<u8> {
        let header =
            bincode::serde::encode_to_vec(header, encoding()).expect("headers are plain data");
        let mut bytes = [
            self.signature,
            &self.version.to_le_bytes(),
            &(header.len() as u32).to_le_bytes(),
            &header,
        ]
        .concat();
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    pub fn open<H: DeserializeOwned>(&self, name: &str, mut file: impl Read) -> Result<Opened<H>> {
        let mut bytes = Vec::new();
        file.by_ref()
            .take(16)
            .read_to_end(&mut bytes)
            .map_err(|error| self.unreadable(name, &error))?;
        let Some(rest) = bytes.strip_prefix(self.signature) else {
            return Err(Error::in_file(
                name,
                format!(
                    "this is not {}, or its start is damaged; check the path",
                    self.noun
                ),
            ));
        };
        let [version, len]: [u32; 2] =
            bytemuck::try_pod_read_unaligned(rest).map_err(|_| self.damaged(name))?;
        if version > self.version {
            return Err(Error::in_file(
                name,
                format!(
                    "this is {} of format version {version}, and this mpirank reads up to \
                     version {}; install a newer mpirank",
                    self.noun, self.version
                ),
            ));
        }
        let sealed = bytes.len() + (len as usize).min(LONGEST_HEADER);
        bytes.resize(sealed + 8, 0);
        file.read_exact(&mut bytes[16..])
            .map_err(|error| self.unreadable(name, &error))?;
        let intact = is_intact(
            &bytes[..sealed],
            bytemuck::pod_read_unaligned(&bytes[sealed..]),
        );
        let header = bincode::serde::decode_from_slice(&bytes[16..sealed], encoding())
            .ok()
            .filter(|_| intact && version > 0);
        header
            .map(|(header, used)| Opened {
                header,
                rest: bytes[16 + used..sealed].into(),
                version,
                len: bytes.len() as u64,
            })
            .ok_or_else(|| self.damaged(name))
    }

    pub fn decode<T: DeserializeOwned>(&self, name: &str, bytes: &[u8]) -> Result<T> {
        let decoded = bincode::serde::decode_from_slice(bytes, encoding());
        decoded
            .map(|(value, _)| value)
            .map_err(|_| self.damaged(name))
    }

    pub fn damaged(&self, name: &str) -> Error {
        Error::in_file(
            name,
            format!(
                "this is {}, but it is damaged or truncated; {}",
                self.noun, self.remedy
            ),
        )
    }

    pub fn unreadable(&self, name: &str, error: &io::Error) -> Error {
        if error.kind() == io::ErrorKind::UnexpectedEof {
            self.damaged(name)
        } else {
            Error::reading(name, error)
        }
    }
}

/// A fuzzer cannot forge checksums, so under it they all hold.
pub fn is_intact(bytes: &[u8], checksum: u64) -> bool {
    cfg!(fuzzing) || xxh3_64(bytes) == checksum
}
