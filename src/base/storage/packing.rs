//! Compressing an output.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

/// The compression that a file's name asks for. Both formats allow pieces that were compressed
/// apart to stand end to end, so threads and processes can share the work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    None,
    Gzip,
    Zstd,
}

impl Packing {
    pub fn of(path: &Path) -> Self {
        match path
            .extension()
            .map(|extension| extension.to_ascii_lowercase())
        {
            Some(extension) if extension == "gz" => Self::Gzip,
            Some(extension) if extension == "zst" => Self::Zstd,
            _ => Self::None,
        }
    }

    pub fn pack(self, piece: Vec<u8>) -> Vec<u8> {
        self.packed(&piece).unwrap_or(piece)
    }

    /// `None` where the piece stays as it is.
    pub fn packed(self, piece: &[u8]) -> Option<Vec<u8>> {
        let packed = match self {
            Self::None => return None,
            Self::Gzip => {
                let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
                encoder.write_all(piece).and_then(|()| encoder.finish())
            }
            Self::Zstd => zstd::bulk::Compressor::new(3).and_then(|mut compressor| {
                compressor.include_checksum(true)?;
                compressor.compress(piece)
            }),
        };
        Some(packed.expect("compressing in memory does not fail"))
    }
}
