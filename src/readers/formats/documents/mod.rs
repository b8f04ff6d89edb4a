//! Formats that one thread must read from end to end, since any line can change what later ones
//! mean.

mod dot;
mod gexf;
mod gml;
mod graph;
mod graphml;
mod json;
pub mod pajek;
mod tokens;
mod xml;

use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::error::{Error, Result};

use self::graph::Document;
use crate::collector::Collector;
use crate::options::{Format, ReadOptions};
use crate::plan::Tally;
use crate::text::Text;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Language {
    Graphml,
    Gexf,
    Gml,
    Dot,
    Json,
    Pajek,
}

/// The format of a file that begins with `start`, if that is GraphML, GEXF, GML or DOT.
pub fn recognise(start: &[u8]) -> Option<Format> {
    let start = &start[..start.len().min(1 << 16)];
    match xml::root_name(start).as_deref() {
        Some("graphml") => Some(Format::Graphml),
        Some("gexf") => Some(Format::Gexf),
        // DOT comes first, since `graph [...]` is one of its statements.
        _ if dot::recognise(start) => Some(Format::Dot),
        _ => gml::recognise(start).then_some(Format::Gml),
    }
}

impl Language {
    pub fn name(self) -> &'static str {
        match self {
            Self::Graphml => "GraphML",
            Self::Gexf => "GEXF",
            Self::Gml => "GML",
            Self::Dot => "Graphviz's DOT",
            Self::Json => "a JSON document",
            Self::Pajek => "Pajek",
        }
    }

    /// Reads a whole file on the calling thread. Its data begins at `body`.
    pub fn read(
        self,
        team: &Team,
        mut text: Text,
        body: usize,
        options: &ReadOptions,
        out: &mut Collector,
    ) -> Result<Tally> {
        text.require_utf8()?;
        let name = text.name.clone();
        let mut document = Document::new(team, options, out.reads_weights);
        match self {
            Self::Graphml => xml::read(text, &mut graphml::GraphmlReader::new(&mut document))?,
            Self::Gexf => xml::read(text, &mut gexf::GexfReader::new(&mut document))?,
            Self::Gml => gml::read(text, &mut document)?,
            Self::Dot => dot::read(text, &mut document)?,
            Self::Json => json::read(text, options, &mut document)?,
            Self::Pajek => return pajek::read(text, body, !options.no_labels, out),
        }
        document
            .check_weights()
            .and_then(|()| document.check_ends())
            .map_err(|cause| Error::in_file(name, cause))?;
        document.finish(out)
    }
}
