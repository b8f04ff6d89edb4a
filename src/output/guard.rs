//! An output loses nothing: it replaces only a file of its own kind, and its name promises no other
//! format than it has.

use std::fs::File;
use std::path::Path;

use parquet::file::reader::{FileReader, SerializedFileReader};

use base::cluster::team::Team;
use base::error::setting::FORCE;
use base::error::{Error, Result};
use base::parsed::MPG_MAGIC;
use base::storage::atomic_file::{AtomicFile, resolve};
use readers::files::Location;
use readers::files::paths::has_extension;
use readers::text::Text;

use super::rows::{Form, TableLayout};
use crate::chart;

/// The endings of formats that are not written.
const FOREIGN: &str = "\
    xlsx xlsm xlsb xls ods numbers docx doc odt rtf pptx graphml gexf gml dot gv net sif mtx graph \
    cyjs npz npy mat rds rdata pkl pickle feather arrow ipc orc avro h5 hdf5 sqlite db duckdb sql \
    jsonl ndjson yaml yml toml xml html htm zip tar tgz 7z xz bz2 lz4 png jpg jpeg gif webp bmp tif \
    tiff eps ps pdf md tex";

/// The columns that options add to a table.
const OPTIONAL_COLUMNS: &str = "\
    query label weight rank in_degree out_degree relative log_scale kind id group group_rank \
    group_relative";

/// What is about to be written.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    Table(&'a TableLayout),
    Report,
    Trace,
    StoredGraph,
    /// Plain edges, whose text begins so.
    Generated(&'a [u8]),
}

/// Collective. Only the root gets the file.
pub fn create(
    team: &Team,
    path: Option<&Path>,
    content: Content,
    force: bool,
) -> Result<Option<AtomicFile>> {
    let open = |path| check(path, content, force).and_then(|()| AtomicFile::create(path));
    team.cluster.agree(
        path.filter(|_| team.cluster.is_root())
            .map(open)
            .transpose(),
    )
}

/// Refuses a `path` that is named for another format, or without `force` one that holds something else.
pub fn check(path: &Path, content: Content, force: bool) -> Result<()> {
    check_ending(path, content)?;
    let holds_data = path != Path::new("-")
        && resolve(path).is_some()
        && path
            .metadata()
            .is_ok_and(|file| file.is_file() && file.len() > 0);
    if holds_data && !force && !content.is_in(path) {
        let cause = format!(
            "it exists, and does not begin as this command would write it; choose another name, \
             or give {FORCE} to replace it"
        );
        return Err(Error::usage(cause).about(path.display()));
    }
    Ok(())
}

pub fn check_ending(path: &Path, content: Content) -> Result<()> {
    let (others, own) = match content {
        Content::Table(_) => ("mpg", ".tsv, .csv, .json or .parquet"),
        Content::Report | Content::Trace => ("mpg tsv csv parquet svg", ".json"),
        Content::StoredGraph => ("svg", ".mpg, .tsv, .csv, .json or .parquet"),
        Content::Generated(_) => ("mpg json parquet svg", ".txt, .tsv or .csv"),
    };
    let has_ending = |ending: &&str| {
        has_extension(path, ending)
            || path
                .extension()
                .is_some_and(|own| own.eq_ignore_ascii_case(ending))
    };
    match FOREIGN.split(' ').chain(others.split(' ')).find(has_ending) {
        Some(ending) => Err(Error::usage(format!(
            "this output cannot be written as .{ending}; end its name in {own}"
        ))
        .about(path.display())),
        None => Ok(()),
    }
}

impl Content<'_> {
    /// Whether the file at `path` begins as such content does.
    fn is_in(self, path: &Path) -> bool {
        let Ok(Text { buffer: start, .. }) = Text::open(&Location::file(path)) else {
            return false;
        };
        let mut lines = start.split(|&byte| byte == b'\n');
        match self {
            Self::Table(layout) => match layout.form {
                Form::Tsv | Form::Csv => {
                    let header = String::from_utf8_lossy(lines.next().unwrap_or_default());
                    has_columns(
                        layout,
                        header.split(if layout.form == Form::Csv { ',' } else { '\t' }),
                    )
                }
                Form::Json => start.starts_with(layout.header().as_bytes()),
                Form::Parquet => is_own_parquet(layout, path).unwrap_or(false),
                Form::Svg => chart::is_own(&start),
            },
            Self::Report => {
                let keys = Vec::from_iter(
                    lines
                        .skip(1)
                        .take(2)
                        .filter_map(|line| line.split(|&byte| byte == b'"').nth(1)),
                );
                matches!(
                    keys[..],
                    [b"version", b"nodes"] | [b"l1_distance", b"kendall_tau"]
                )
            }
            Self::Trace => start.starts_with(super::trace::OPENING),
            Self::StoredGraph => start.starts_with(MPG_MAGIC),
            Self::Generated(own) => start
                .iter()
                .zip(own)
                .take(64)
                .all(|(one, other)| one == other),
        }
    }
}

/// Whether the `names` are those of `layout`, but for the columns that options add.
fn has_columns<'a>(layout: &TableLayout, names: impl Iterator<Item = &'a str>) -> bool {
    let is_fixed = |name: &&str| {
        !OPTIONAL_COLUMNS
            .split(' ')
            .any(|optional| optional == *name)
    };
    let own = layout.columns.iter().map(|column| column.name);
    Vec::from_iter(names.filter(is_fixed)) == Vec::from_iter(own.filter(is_fixed))
}

fn is_own_parquet(layout: &TableLayout, path: &Path) -> Option<bool> {
    let reader = SerializedFileReader::new(File::open(path).ok()?).ok()?;
    let schema = reader.metadata().file_metadata().schema();
    Some(
        schema.name() == "scores"
            && has_columns(layout, schema.get_fields().iter().map(|field| field.name())),
    )
}
