//! One row of any table, in each form. A name always comes back whole, and stays text.

use std::path::Path;

use base::ids::{Id, needs_guard};
use readers::files::paths::has_extension;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Tsv,
    Csv,
    Json,
    /// The rows of these two travel to the root as [`Cell::decode`] reads them.
    Parquet,
    Svg,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColumnKind {
    Node,
    Text,
    Float,
    Count,
    Flag,
}

#[derive(Clone, Copy)]
pub struct TableColumn {
    pub name: &'static str,
    pub kind: ColumnKind,
    pub is_optional: bool,
}

impl ColumnKind {
    pub const fn named(self, name: &'static str) -> TableColumn {
        TableColumn {
            name,
            kind: self,
            is_optional: false,
        }
    }

    pub const fn optional(self, name: &'static str) -> TableColumn {
        TableColumn {
            name,
            kind: self,
            is_optional: true,
        }
    }
}

#[derive(Clone)]
pub struct TableLayout {
    pub form: Form,
    /// The key of the rows in JSON.
    pub name: &'static str,
    pub columns: Vec<TableColumn>,
}

impl TableLayout {
    pub fn header(&self) -> String {
        let names = Vec::from_iter(self.columns.iter().map(|column| column.name));
        match self.form {
            Form::Tsv => names.join("\t") + "\n",
            Form::Csv => names.join(",") + "\n",
            Form::Json => format!("{{\n  \"{}\": [", self.name),
            Form::Parquet | Form::Svg => String::new(),
        }
    }

    /// Adds a row to `text`, whose cells `fill` gives in order. A JSON row begins with a comma,
    /// which is dropped from the first.
    #[inline(always)]
    pub fn write(&self, text: &mut Vec<u8>, fill: impl FnOnce(&mut Row)) {
        fill(&mut Row {
            form: self.form,
            columns: &self.columns,
            filled: 0,
            text,
        });
        match self.form {
            Form::Tsv | Form::Csv => text.push(b'\n'),
            Form::Json => text.push(b'}'),
            Form::Parquet | Form::Svg => {}
        }
    }
}

/// A row that is being written.
pub struct Row<'a> {
    form: Form,
    columns: &'a [TableColumn],
    filled: usize,
    text: &'a mut Vec<u8>,
}

impl Row<'_> {
    #[inline(always)]
    fn begin_cell(&mut self) {
        match (self.form, self.filled) {
            (Form::Tsv, 1..) => self.text.push(b'\t'),
            (Form::Csv, 1..) => self.text.push(b','),
            (Form::Json, at) => {
                let before = if at == 0 { ",\n    {\"" } else { ", \"" };
                for part in [before, self.columns[at].name, "\": "] {
                    self.text.extend_from_slice(part.as_bytes());
                }
            }
            _ => {}
        }
        self.filled += 1;
    }

    /// A cell that the forms of text spell as `spelt`, without quotes.
    #[inline(always)]
    fn plain(&mut self, cell: Cell, spelt: &[u8]) {
        self.begin_cell();
        if self.form.is_text() {
            self.text.extend_from_slice(spelt)
        } else {
            cell.encode(self.text)
        }
    }

    #[inline]
    pub fn text(&mut self, value: &[u8]) {
        self.begin_cell();
        match self.form {
            Form::Tsv | Form::Csv => self.form.field(value, self.text),
            Form::Json => serde_json::to_writer(&mut *self.text, &String::from_utf8_lossy(value))
                .expect("a vector takes any write"),
            Form::Parquet | Form::Svg => Cell::Text(value).encode(self.text),
        }
    }

    /// An id as it was written. One that `is_integer` needs no look for what to quote.
    #[inline(always)]
    pub fn node(&mut self, id: &[u8], is_integer: bool) {
        if is_integer && self.form != Form::Json {
            self.plain(Cell::Text(id), id)
        } else {
            self.text(id)
        }
    }

    #[inline(always)]
    pub fn id(&mut self, id: Id) {
        match id {
            Id::Integer(id) => self.node(itoa::Buffer::new().format(id).as_bytes(), true),
            Id::Name(name) => self.text(name.as_bytes()),
        }
    }

    #[inline(always)]
    pub fn count(&mut self, value: u64) {
        self.plain(
            Cell::Word(value),
            itoa::Buffer::new().format(value).as_bytes(),
        );
    }

    /// A finite number, in the shortest text that reads back as it.
    #[inline(always)]
    pub fn float(&mut self, value: f64) {
        self.spelt_float(value, zmij::Buffer::new().format_finite(value));
    }

    #[inline(always)]
    pub fn spelt_float(&mut self, value: f64, spelt: &str) {
        self.plain(Cell::Word(value.to_bits()), spelt.as_bytes());
    }

    pub fn flag(&mut self, value: bool) {
        self.plain(
            Cell::Word(value.into()),
            if value { b"true" } else { b"false" },
        );
    }

    /// Writes `value` with `write`, or else an empty cell.
    #[inline(always)]
    pub fn optional<T>(&mut self, value: Option<T>, write: impl FnOnce(&mut Self, T)) {
        match value {
            Some(value) => write(self, value),
            None if self.form == Form::Json => self.plain(Cell::Empty, b"null"),
            None => self.plain(Cell::Empty, b""),
        }
    }
}

/// A cell on its way to a form that is not text.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Empty,
    /// A count, a flag, or the bits of a float.
    Word(u64),
    Text(&'a [u8]),
}

impl<'a> Cell<'a> {
    /// A word of 0 or 1 says which of the first two it is. A text has 2 plus its length there.
    fn encode(self, bytes: &mut Vec<u8>) {
        let (tag, content) = match &self {
            Self::Empty => (0, &[][..]),
            Self::Word(word) => (1, bytemuck::bytes_of(word)),
            Self::Text(text) => (2 + text.len() as u32, *text),
        };
        bytes.extend(tag.to_ne_bytes());
        bytes.extend_from_slice(content);
    }

    /// Takes the first cell off `bytes`.
    pub fn decode(bytes: &mut &'a [u8]) -> Option<Self> {
        Some(
            match bytemuck::pod_read_unaligned::<u32>(bytes.split_off(..4)?) {
                0 => Self::Empty,
                1 => Self::Word(bytemuck::pod_read_unaligned(bytes.split_off(..8)?)),
                tag => Self::Text(bytes.split_off(..tag as usize - 2)?),
            },
        )
    }
}

impl Form {
    /// The form that the ending of `path` asks for.
    pub fn named_by(path: &Path) -> Option<Self> {
        let forms = [
            ("tsv", Self::Tsv),
            ("csv", Self::Csv),
            ("json", Self::Json),
            ("parquet", Self::Parquet),
            ("svg", Self::Svg),
        ];
        forms
            .into_iter()
            .find_map(|(ending, form)| has_extension(path, ending).then_some(form))
    }

    pub fn of(path: &Path) -> Self {
        Self::named_by(path).unwrap_or(Self::Tsv)
    }

    #[inline(always)]
    pub fn is_text(self) -> bool {
        matches!(self, Self::Tsv | Self::Csv | Self::Json)
    }

    /// Quotes as RFC 4180 does, but only where a reader could otherwise go wrong.
    fn field(self, name: &[u8], text: &mut Vec<u8>) {
        let special: &[u8] = if self == Self::Csv {
            b",;\t\"\r\n"
        } else {
            b"\t\r\n"
        };
        let padded = name.trim_ascii().len() < name.len()
            || matches!(
                name,
                [0xC2, 0xA0, ..] | [.., 0xC2, 0xA0] | [0xEF, 0xBB, 0xBF, ..] | [0x1A, ..]
            );
        let quoted =
            padded || name.starts_with(b"\"") || name.iter().any(|byte| special.contains(byte));
        if quoted {
            text.push(b'"');
        }
        if self == Self::Csv && needs_guard(name) {
            text.push(b'\'');
        }
        if quoted {
            for &byte in name.iter() {
                text.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"')));
            }
            text.push(b'"');
        } else {
            text.extend_from_slice(name);
        }
    }
}
