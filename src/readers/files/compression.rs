//! Compressed streams, known by their first bytes.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::GzDecoder;

use super::Reader;

/// The most memory that an xz stream may ask for: a dictionary of 1 GiB, and the decoder's own
/// state.
const MOST_XZ_KILOBYTES: u32 = (1 << 20) + (1 << 10);

/// Archives are compressed once, and their members perhaps once more.
const MOST_LAYERS: usize = 3;

pub fn buffered(raw: Reader) -> BufReader<Reader> {
    BufReader::with_capacity(128 << 10, raw)
}

/// The first `len` bytes, or all if there are fewer, and a reader that begins with them again.
pub fn peek(mut raw: Reader, len: u64) -> io::Result<(Vec<u8>, Reader)> {
    let mut start = Vec::new();
    raw.by_ref().take(len).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(raw))))
}

/// `raw` without any compression. The name of each that is taken off is added to `codings`.
pub fn decompress(mut raw: Reader, codings: &mut Vec<String>) -> io::Result<Reader> {
    for _ in 0..MOST_LAYERS {
        let (start, whole) = peek(raw, 6)?;
        let (name, plain): (&str, Reader) = match start[..] {
            [0x1F, 0x8B, ..] => (
                "gzip",
                Box::new(Gzip(Some(GzDecoder::new(buffered(whole))))),
            ),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72] => (
                "bzip2",
                Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(whole))),
            ),
            // The second signature is a skippable frame, with which parallel compressors begin.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                let mut decoder = zstd::Decoder::new(whole)?;
                decoder.window_log_max(31)?;
                ("zstd", Box::new(decoder))
            }
            [0xFD, b'7', b'z', b'X', b'Z', 0] => (
                "xz",
                Box::new(lzma_rust2::XzReader::new_mem_limit(
                    buffered(whole),
                    true,
                    MOST_XZ_KILOBYTES,
                )),
            ),
            _ => return Ok(whole),
        };
        codings.push(name.into());
        raw = plain;
    }
    Ok(raw)
}

/// Gzip members end to end. Tapes and some uploaders pad them with zeros, which `gzip` itself
/// ignores.
struct Gzip(Option<GzDecoder<BufReader<Reader>>>);

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            if let len @ 1.. = member.read(buffer)? {
                return Ok(len);
            }
            let Some(mut rest) = self.0.take().map(GzDecoder::into_inner) else {
                break;
            };
            while let zeros @ 1.. = rest
                .fill_buf()?
                .iter()
                .take_while(|&&byte| byte == 0)
                .count()
            {
                rest.consume(zeros);
            }
            self.0 = (!rest.fill_buf()?.is_empty()).then(|| GzDecoder::new(rest));
        }
        Ok(0)
    }
}
