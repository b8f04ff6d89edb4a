//! Text that is not UTF-8.

use std::io::{self, BufRead, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, WINDOWS_1252};

use base::error::setting::ENCODING;
use base::error::{Error, quoted};

pub use base::ids::spelling::to_utf8;

/// With fewer distinct words than this, statistics cannot tell one Latin code page from another.
const FEWEST_WORDS: usize = 5;

/// Whether `name` reads as Western text in Windows-1252. There accented letters stand among plain
/// ones and symbols stand apart. Other scripts come out as rows of accents, and other Latin code
/// pages as symbols inside words.
pub fn is_western(name: &[u8]) -> bool {
    let is_letter = |byte: u8| {
        byte.is_ascii_alphabetic()
            || matches!(byte, 0x8A | 0x8C | 0x8E | 0x9A | 0x9C | 0x9E | 0x9F | 0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..)
    };
    let letter_at = |at: usize| name.get(at).is_some_and(|&byte| is_letter(byte));
    let is_placed_well = |at: usize| match name[at] {
        byte if byte.is_ascii() || is_letter(byte) => true,
        0x81 | 0x8D | 0x8F | 0x90 | 0x9D => false,
        // Quotes, dashes, marks and spaces: € „ … ‘ ’ “ ” • – — ™ NBSP © ª « SHY ® ° ´ µ · º » ×
        0x80
        | 0x84
        | 0x85
        | 0x91..=0x97
        | 0x99
        | 0xA0
        | 0xA9..=0xAB
        | 0xAD
        | 0xAE
        | 0xB0
        | 0xB4
        | 0xB5
        | 0xB7
        | 0xBA
        | 0xBB
        | 0xD7 => true,
        // ¡ ¿ begin a word, and ² ³ end one.
        0xA1 | 0xBF => !letter_at(at.wrapping_sub(1)),
        0xB2 | 0xB3 => !letter_at(at + 1),
        _ => !letter_at(at.wrapping_sub(1)) && !letter_at(at + 1),
    };
    let mut start = 0usize;
    let runs_are_short = name
        .chunk_by(|a, b| a.is_ascii() == b.is_ascii())
        .all(|run| {
            let neighbours = [start.wrapping_sub(1), start + run.len()];
            start += run.len();
            let letters = run.iter().filter(|&&byte| is_letter(byte)).count();
            run[0].is_ascii()
                || run.len() == 1
                || (letters <= 3 && run.len() <= 4 && neighbours.into_iter().any(letter_at))
        });
    runs_are_short && (0..name.len()).all(is_placed_well)
}

fn guess<'a>(texts: impl IntoIterator<Item = &'a [u8]>) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for text in texts {
        detector.feed(text, false);
        detector.feed(b" ", false);
    }
    detector.guess(None, Utf8Detection::Deny)
}

/// The first word of `text` that is not UTF-8, if all such words together are likelier to be of
/// another code page than Windows-1252.
pub fn foreign_word(text: &[u8]) -> Option<&[u8]> {
    str::from_utf8(text).err()?;
    let words = text
        .split(|byte| b" \t\r\n,;|\"/_".contains(byte))
        .filter(|word| str::from_utf8(word).is_err());
    let mut seen = std::collections::HashSet::new();
    let words: Vec<&[u8]> = words.filter(|word| seen.insert(*word)).take(2000).collect();
    let likeliest = guess(words.iter().copied());
    let differs = |word: &&[u8]| likeliest.decode_without_bom_handling(word).0 != to_utf8(word);
    let differing: Vec<&[u8]> = words.iter().copied().filter(differs).collect();
    differing
        .first()
        .copied()
        .filter(|_| words.len() >= FEWEST_WORDS && 3 * differing.len() >= words.len())
}

/// Why `name`, which stands in `text`, is refused.
pub fn refusal(name: &[u8], text: &[u8]) -> String {
    let likeliest = guess(
        text.split(|&byte| byte == b'\n')
            .filter(|line| !line.is_ascii())
            .take(2000),
    );
    if likeliest == WINDOWS_1252 {
        return format!(
            "`{}` is not UTF-8; name the file's encoding, as in {ENCODING} windows-1252",
            name[..name.len().min(40)].escape_ascii()
        );
    }
    format!(
        "the text is not UTF-8, and does not look like Windows-1252; name its encoding. \
         With {ENCODING} {} this line has {}",
        likeliest.name().to_lowercase(),
        quoted(likeliest.decode_without_bom_handling(name).0.as_bytes())
    )
}

/// Turns text into UTF-8, and fails where it is not of its encoding.
pub struct Transcoder<R> {
    raw: R,
    decoder: Decoder,
    ready: io::Cursor<Vec<u8>>,
    lines: u64,
    finished: bool,
}

impl<R: BufRead> Transcoder<R> {
    /// A byte-order mark overrides `encoding`.
    pub fn new(raw: R, encoding: &'static Encoding) -> Self {
        Self {
            raw,
            decoder: encoding.new_decoder(),
            ready: io::Cursor::default(),
            lines: 0,
            finished: false,
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        let input = self.raw.fill_buf()?;
        let mut text = std::mem::take(&mut self.ready).into_inner();
        self.finished = input.is_empty();
        text.resize(3 * input.len() + 16, 0);
        let (outcome, read, written) =
            self.decoder
                .decode_to_utf8_without_replacement(input, &mut text, self.finished);
        self.raw.consume(read);
        text.truncate(written);
        self.lines += memchr::memchr_iter(b'\n', &text).count() as u64;
        self.ready = io::Cursor::new(text);
        if let DecoderResult::Malformed(..) = outcome {
            let line = self.lines + 1;
            let name = self.decoder.encoding().name();
            return Err(io::Error::other(Error::input(format!(
                "line {line}: this is not {name} text; correct it or {ENCODING}"
            ))));
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.finished {
            self.refill()?;
        }
        self.ready.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn western_names_pass_and_others_do_not() {
        let encode = |label: &str, name: &str| {
            Encoding::for_label(label.as_bytes())
                .unwrap()
                .encode(name)
                .0
                .into_owned()
        };
        for name in [
            "Zoë",
            "€",
            "São João",
            "Conceição",
            "Jyväskylä",
            "Þýða",
            "L’Haÿ-les-Roses",
            "¿Qué?",
            "«Œuvre»",
            "m²",
            "Å",
            "£5",
        ] {
            assert!(is_western(&encode("windows-1252", name)), "{name}");
        }
        for (label, name) in [
            ("windows-1251", "Уфа"),
            ("koi8-r", "user_Лев"),
            ("gbk", "京"),
            ("shift_jis", "トヨタ"),
            ("euc-kr", "서울"),
            ("windows-1253", "Αθήνα"),
            ("windows-1250", "Wrocław"),
            ("macintosh", "Müller Genève"),
        ] {
            assert!(!is_western(&encode(label, name)), "{name}");
        }
    }
}
