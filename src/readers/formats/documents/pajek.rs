//! Pajek networks. Labels become the ids, and sections change what a line means, so one thread
//! reads the file from start to end.

use foldhash::{HashMap, HashSet};

use base::error::setting::{FORMAT, NO_LABELS};
use base::error::{Error, quoted};

use crate::collector::Collector;
use crate::plan::{Plan, Size, Tally, declared_count, node_number, weight_in};
use crate::text::Text;
use crate::text::chunks::{Counting, TextChunks};
use crate::text::numbers::{integer, number, plain_integer};
use crate::text::records::{Fault, Records, Syntax};

fn syntax() -> Syntax {
    Syntax {
        quotes: true,
        ..Syntax::words(b"%")
    }
}

/// Moves to the `*Vertices` line, if nothing but the network's name comes before it.
fn find_vertices(records: &mut Records) -> bool {
    while records.advance().is_ok_and(|found| found) {
        if !records.fields[0].eq_ignore_ascii_case(b"*network") {
            return records.fields[0].eq_ignore_ascii_case(b"*vertices");
        }
    }
    false
}

pub fn recognise(head: &[u8]) -> bool {
    find_vertices(&mut Records::new(head, &syntax()))
}

pub fn plan(head: &[u8]) -> Result<Plan<()>, Fault> {
    let syntax = syntax();
    let mut records = Records::new(head, &syntax);
    if !find_vertices(&mut records) {
        return Err(records.fault(format!(
            "expected Pajek's `*Vertices COUNT`; correct it or {FORMAT}"
        )));
    }
    let size = Size {
        nodes: Some(declared_count(&records, 1, "node")?),
        binding: true,
        ..Size::default()
    };
    Ok(Plan {
        size,
        ..Plan::new((), syntax.clone(), records.start, "Pajek")
    })
}

pub fn read(
    text: Text,
    body: usize,
    use_labels: bool,
    out: &mut Collector,
) -> Result<Tally, Error> {
    let (name, syntax) = (text.name.clone(), syntax());
    let mut pajek = Pajek {
        use_labels,
        ..Pajek::default()
    };
    let mut total = Tally::default();
    for chunk in TextChunks::new(text, body, &syntax, Counting::None, 256 << 10) {
        let chunk = chunk?;
        let parsed = pajek.parse(&chunk.bytes, out);
        total += parsed.map_err(|fault| chunk.error(&name, fault))?;
        out.end_chunk()?;
    }
    pajek
        .finish(out)
        .map(|()| total)
        .map_err(|cause| Error::in_file(name, cause))
}

#[derive(Clone, Copy, Default)]
enum Section {
    #[default]
    Start,
    Vertices,
    Pairs {
        both_ways: bool,
    },
    Lists {
        both_ways: bool,
    },
    Matrix {
        cells: u64,
    },
}

#[derive(Default)]
struct Pajek {
    use_labels: bool,
    nodes: u64,
    /// In a two-mode network, how many vertices are of the first mode.
    first_mode: Option<u64>,
    labels: HashSet<Vec<u8>>,
    label_of: HashMap<u64, Vec<u8>>,
    section: Section,
}

impl Pajek {
    fn parse(&mut self, text: &[u8], out: &mut Collector) -> Result<Tally, Fault> {
        let syntax = syntax();
        let records = &mut Records::new(text, &syntax);
        let mut tally = Tally::default();
        while records.advance()? {
            match self.section {
                _ if records.fields[0].starts_with(b"*") => self.begin_section(records)?,
                Section::Start | Section::Vertices => self.vertex(records)?,
                Section::Pairs { both_ways } => {
                    // The weight is optional, and drawing instructions may stand in its place.
                    let has_weight = records.field(2).is_some_and(|field| {
                        !field.first().is_some_and(u8::is_ascii_alphabetic)
                            || number(field, None).is_ok()
                    });
                    let weight = weight_in(records, 2, has_weight && out.reads_weights)?;
                    let ends = [
                        node_number(records, 0, self.nodes)?,
                        node_number(records, 1, self.nodes)?,
                    ];
                    self.edge(ends, weight, both_ways, out, &mut tally);
                    tally.ignored += u64::from(has_weight && !out.reads_weights);
                    tally.weighted += u64::from(has_weight && out.reads_weights);
                }
                Section::Lists { both_ways } => {
                    let source = node_number(records, 0, self.nodes)?;
                    for column in 1..records.fields.len() {
                        let target = node_number(records, column, self.nodes)?;
                        self.edge([source, target], 1.0, both_ways, out, &mut tally);
                    }
                }
                Section::Matrix { cells } => tally += self.matrix_cells(cells, records, out)?,
            }
        }
        Ok(Tally {
            comments: records.comments,
            ..tally
        })
    }

    /// Adds every declared vertex, since some may have no edge.
    fn finish(&self, out: &mut Collector) -> Result<(), String> {
        self.check_matrix_is_whole()?;
        (1..=self.nodes).for_each(|vertex| out.node(self.id(vertex, &mut itoa::Buffer::new())));
        let is_unlabelled = |number: u64| {
            (1..=self.nodes).contains(&number) && !self.label_of.contains_key(&number)
        };
        let collides = |label: &&Vec<u8>| plain_integer(label).is_some_and(is_unlabelled);
        match self.labels.iter().filter(collides).min() {
            Some(label) => Err(format!(
                "the label {} is also the number of an unlabelled vertex; give {NO_LABELS}",
                quoted(label)
            )),
            None => Ok(()),
        }
    }

    fn begin_section(&mut self, records: &Records) -> Result<(), Fault> {
        self.check_matrix_is_whole()
            .map_err(|cause| records.fault(cause))?;
        self.section = match (&records.fields[0].to_ascii_lowercase()[..], self.section) {
            (b"*vertices", Section::Start) => {
                self.nodes = declared_count(records, 1, "node")?;
                self.first_mode = records
                    .field(2)
                    .and_then(integer)
                    .filter(|&first| first < self.nodes);
                Section::Vertices
            }
            (b"*arcs", _) => Section::Pairs { both_ways: false },
            (b"*edges", _) => Section::Pairs { both_ways: true },
            (b"*arcslist", _) => Section::Lists { both_ways: false },
            (b"*edgeslist", _) => Section::Lists { both_ways: true },
            (b"*matrix", _) => Section::Matrix { cells: 0 },
            (other, _) => {
                return Err(records.fault(format!(
                    "{} is not part of a single network; save the network alone as .net",
                    quoted(other)
                )));
            }
        };
        Ok(())
    }

    fn vertex(&mut self, records: &Records) -> Result<(), Fault> {
        let vertex = node_number(records, 0, self.nodes)?;
        let label = records.field(1).unwrap_or_default();
        if !self.use_labels || label.is_empty() {
            return Ok(());
        }
        let is_new_vertex = self.label_of.insert(vertex, label.into()).is_none();
        if !is_new_vertex || !self.labels.insert(label.into()) {
            return Err(records.fault(format!(
                "vertex {vertex} or its label {} stands twice; correct it, or give {NO_LABELS}",
                quoted(label)
            )));
        }
        Ok(())
    }

    /// The matrix's rows and columns. In a two-mode network they are the two modes.
    fn matrix_shape(&self) -> (u64, u64) {
        self.first_mode.map_or((self.nodes, self.nodes), |first| {
            (first, self.nodes - first)
        })
    }

    fn check_matrix_is_whole(&self) -> Result<(), String> {
        let (rows, columns) = self.matrix_shape();
        match self.section {
            Section::Matrix { cells } if cells != rows * columns => Err(format!(
                "the matrix has {cells} values in place of {rows} by {columns}; the file may be \
                 cut short"
            )),
            _ => Ok(()),
        }
    }

    fn matrix_cells(
        &mut self,
        before: u64,
        records: &Records,
        out: &mut Collector,
    ) -> Result<Tally, Fault> {
        let (rows, columns) = self.matrix_shape();
        let mut tally = Tally::default();
        for (at, field) in records.fields.iter().enumerate() {
            let cell = before + at as u64;
            if cell >= rows * columns {
                return Err(records.fault(
                    "the matrix has more values than the vertices allow; correct their count",
                ));
            }
            let value = number(field, None).map_err(|cause| records.fault(cause))?;
            if value != 0.0 {
                let ends = [
                    cell / columns + 1,
                    cell % columns + 1 + self.first_mode.unwrap_or(0),
                ];
                let weight = weight_in(records, at, out.reads_weights)?;
                self.edge(ends, weight, self.first_mode.is_some(), out, &mut tally);
                tally.ignored += u64::from(value != 1.0 && !out.reads_weights);
                tally.weighted += u64::from(value != 1.0 && out.reads_weights);
            }
        }
        self.section = Section::Matrix {
            cells: before + records.fields.len() as u64,
        };
        Ok(tally)
    }

    fn edge(
        &self,
        [source, target]: [u64; 2],
        weight: f64,
        both_ways: bool,
        out: &mut Collector,
        tally: &mut Tally,
    ) {
        let [first, second] = &mut [itoa::Buffer::new(); 2];
        let source = self.id(source, first);
        let target = self.id(target, second);
        out.edge(source, target, weight, both_ways);
        tally.entry(source, target);
        tally.undirected += u64::from(both_ways);
    }

    fn id<'a>(&'a self, vertex: u64, digits: &'a mut itoa::Buffer) -> &'a [u8] {
        self.label_of
            .get(&vertex)
            .map_or_else(|| digits.format(vertex).as_bytes(), Vec::as_slice)
    }
}
