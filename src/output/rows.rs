//! One row of a score table, in each form. A name always comes back whole, and stays text.

use std::path::Path;

use super::details::Extra;
use crate::ids::needs_guard;
use crate::input::files::paths::has_extension;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Tsv,
    Csv,
    Json,
    /// Rows travel to the root as [`encode`] has them.
    Parquet,
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub form: Form,
    pub has_queries: bool,
    pub has_labels: bool,
    extras: [Option<Extra>; 3],
}

pub struct ScoreRow<'a> {
    pub query: &'a [u8],
    pub node: &'a [u8],
    /// The node needs no quoting.
    pub is_integer: bool,
    pub score: f64,
    /// The shortest text that reads back as the score.
    pub score_text: &'a str,
    /// The values of [`Shape::extras`].
    pub extras: [u64; 3],
    pub label: &'a [u8],
}

impl Shape {
    pub fn of(path: &Path, has_queries: bool, has_labels: bool, extras: &[Extra]) -> Self {
        let forms = [
            ("csv", Form::Csv),
            ("json", Form::Json),
            ("parquet", Form::Parquet),
        ];
        let form = forms
            .into_iter()
            .find(|(extension, _)| has_extension(path, extension))
            .map_or(Form::Tsv, |(_, form)| form);
        Self {
            form,
            has_queries,
            has_labels,
            extras: std::array::from_fn(|at| extras.get(at).copied()),
        }
    }

    pub fn extras(self) -> impl Iterator<Item = Extra> {
        self.extras.into_iter().flatten()
    }

    pub fn header(self) -> String {
        let mut names = Vec::from_iter(self.has_queries.then(|| "query".to_owned()));
        names.extend(["node".into(), "score".into()]);
        names.extend(
            self.extras()
                .map(|extra| extra.to_string())
                .chain(self.has_labels.then(|| "label".into())),
        );
        match self.form {
            Form::Tsv => names.join("\t") + "\n",
            Form::Csv => names.join(",") + "\n",
            Form::Json => "{\n  \"scores\": [".into(),
            Form::Parquet => String::new(),
        }
    }

    /// A JSON row begins with a comma, which the sink drops from the first.
    #[inline]
    pub fn write(self, row: ScoreRow, text: &mut Vec<u8>) {
        let separator = match self.form {
            Form::Parquet => return encode(&row, text),
            Form::Json => return self.write_json(&row, text),
            Form::Tsv => b'\t',
            Form::Csv => b',',
        };
        if self.has_queries {
            self.form.field(row.query, text);
            text.push(separator);
        }
        if row.is_integer {
            text.extend_from_slice(row.node)
        } else {
            self.form.field(row.node, text)
        }
        text.push(separator);
        text.extend_from_slice(row.score_text.as_bytes());
        for (_, value) in self.extras().zip(row.extras) {
            text.push(separator);
            text.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
        }
        if self.has_labels {
            text.push(separator);
            self.form.field(row.label, text);
        }
        text.push(b'\n');
    }

    fn write_json(self, row: &ScoreRow, text: &mut Vec<u8>) {
        let string = |before: &str, value: &[u8], text: &mut Vec<u8>| {
            text.extend_from_slice(before.as_bytes());
            serde_json::to_writer(text, &String::from_utf8_lossy(value))
                .expect("a vector takes any write");
        };
        text.extend_from_slice(b",\n    {");
        if self.has_queries {
            string("\"query\": ", row.query, text);
            text.extend_from_slice(b", ");
        }
        string("\"node\": ", row.node, text);
        text.extend_from_slice(b", \"score\": ");
        text.extend_from_slice(row.score_text.as_bytes());
        for (extra, value) in self.extras().zip(row.extras) {
            text.extend_from_slice(format!(", \"{extra}\": {value}").as_bytes());
        }
        if self.has_labels {
            string(", \"label\": ", row.label, text);
        }
        text.push(b'}');
    }
}

/// The score and the further numbers, then each text after its length.
fn encode(row: &ScoreRow, bytes: &mut Vec<u8>) {
    bytes.extend(row.score.to_le_bytes());
    bytes.extend_from_slice(bytemuck::bytes_of(&row.extras));
    for text in [row.query, row.node, row.label] {
        bytes.extend((text.len() as u32).to_le_bytes());
        bytes.extend_from_slice(text);
    }
}

/// A warning, if the name of `path` promises a form that is not written.
pub fn misleading_name(path: &Path) -> Option<String> {
    const OTHERS: &str = "\
        xlsx xls ods graphml gexf gml dot npz npy mtx pkl pickle feather arrow h5 hdf5 \
        sqlite db jsonl ndjson xml html zip xz bz2";
    let ending = OTHERS.split(' ').find(|ending| {
        has_extension(path, ending) || path.extension().is_some_and(|own| own == *ending)
    })?;
    Some(format!(
        "{} is written as TSV, and not as .{ending}; the other forms are .csv, .json and .parquet",
        path.display()
    ))
}

impl Form {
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
