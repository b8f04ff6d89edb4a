//! Saving the solver's state, and resuming from it. `docs/file-formats.md` gives the layout.
//!
//! The state is stored in node order, so any engine can resume it on any number of processes.
//! Only the root touches the file.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64, xxh3_64_with_seed};

use super::bound::BoundTerms;
use super::model::Nodes;
use super::options::Options;
use super::state::State;
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted};
use crate::kernel::Contribution;
use crate::storage::atomic_file::AtomicFile;
use crate::storage::envelope::{Envelope, Opened};

const ENVELOPE: Envelope =
    Envelope { signature: b"\x89MPC\r\n\x1A\n", version: 2, noun: "a checkpoint", remedy: "remove it to start afresh" };

/// Nodes travel to the other processes this many at a time.
const PIECE: usize = 1 << 14;

/// What a checkpoint must have in common with the run that resumes it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Identity {
    nodes: u64,
    graph: u64,
    model: u64,
}

impl Identity {
    /// Collective. `graph` is the graph's fingerprint, and `teleport` is for the `own` nodes.
    pub fn new(
        own: Nodes,
        nodes: usize,
        graph: Option<u64>,
        options: &Options,
        teleport: Option<&[f64]>,
    ) -> Result<Self> {
        let graph = graph
            .ok_or_else(|| Error::Usage("a checkpoint needs a graph that was loaded with `checkpoints` set".into()))?;
        let weights = teleport.unwrap_or_default().iter().zip(own.ids.first as u64..);
        let hashes = weights.map(|(weight, node)| xxh3_64_with_seed(&weight.to_le_bytes(), node));
        let teleport = own.team.cluster.sum(hashes.fold(0, u64::wrapping_add));
        let parts = [teleport, options.damping.to_bits(), options.dangling as u64, options.iterations.is_some().into()];
        Ok(Self { nodes: nodes as u64, graph, model: xxh3_64(bytemuck::bytes_of(&parts)) })
    }
}

#[derive(Serialize, Deserialize)]
struct Header {
    identity: Identity,
    passes: u64,
    terms: BoundTerms,
}

pub struct Checkpoint<'a> {
    pub path: &'a Path,
    identity: Identity,
    saved_at: Instant,
}

/// Collective. Finds a checkpoint that cannot be written or opened before the work starts.
pub fn check(team: &Team, path: &Path) -> Result<()> {
    team.cluster.broadcast(|| {
        if path == Path::new("-") || (path.exists() && !path.is_file()) {
            return Err(Error::Usage(format!(
                "{}: a checkpoint must be a regular file; choose another path",
                path.display()
            )));
        }
        AtomicFile::create(path)?;
        Reader::open(path).map(drop)
    })
}

impl<'a> Checkpoint<'a> {
    pub fn new(path: &'a Path, identity: Identity) -> Self {
        Self { path, identity, saved_at: Instant::now() }
    }

    /// The seconds since the last attempt to save.
    pub fn age(&self) -> f64 {
        self.saved_at.elapsed().as_secs_f64()
    }
    /// Collective. Loads the file into `state`, if there is one.
    pub fn resume<C: Contribution>(&self, state: &mut State<C>, most_passes: Option<u64>) -> Result<bool> {
        let (cluster, partition) = (&state.team.cluster, &state.slice.partition);
        let mut reader = None;
        let found = cluster.broadcast(|| -> Result<_> {
            let Some((header, opened)) = Reader::open(self.path)? else { return Ok(None) };
            self.check_belongs(&header, most_passes)?;
            Ok(Some((opened.version, header.terms, reader.insert(opened).values::<f64>(header.passes as usize))))
        })?;
        let Some((version, terms, bounds)) = found else { return Ok(false) };
        (state.terms, state.bounds) = (terms, bounds);

        let piece_lens = |process| {
            let len = partition.nodes_of(process).len();
            (0..len).step_by(PIECE).map(move |at| PIECE.min(len - at))
        };
        let mut own = piece_lens(cluster.process()).flat_map(|len| match &mut reader {
            Some(reader) => reader.values::<[f64; 2]>(len),
            None => cluster.receive(0),
        });
        state.blocks.iter_mut().for_each(|block| block.is_dormant = false);
        for (y, r) in state.blocks.iter_mut().flat_map(|block| block.y.iter_mut().zip(&mut *block.r)) {
            [*y, *r] = own.next().unwrap_or_default();
        }
        drop(own);
        if let Some(reader) = &mut reader {
            (1..cluster.size())
                .for_each(|peer| piece_lens(peer).for_each(|len| cluster.send(peer, &reader.values::<[f64; 2]>(len))));
        }
        cluster.agree(reader.map_or(Ok(()), Reader::finish))?;
        if !state.matches_terms() {
            return Err(ENVELOPE.damaged(&self.path.display().to_string()));
        }
        if version == 1 {
            state.add_residual();
        }
        state.team.note(format!("{}: resuming after {}", self.path.display(), counted(state.passes(), "pass")));
        Ok(true)
    }

    /// Collective.
    pub fn save<C: Contribution>(&mut self, state: &State<C>) -> Result<()> {
        let outcome = self.write(state);
        self.saved_at = Instant::now();
        outcome
    }

    fn write<C: Contribution>(&self, state: &State<C>) -> Result<()> {
        let cluster = &state.team.cluster;
        let mut file = cluster.agree(cluster.is_root().then(|| AtomicFile::create(self.path)).transpose())?;
        let mut write = |bytes: &[u8]| file.as_mut().map_or(Ok(()), |file| file.write(bytes));
        cluster.agree(write(&ENVELOPE.seal(&Header {
            identity: self.identity,
            passes: state.passes(),
            terms: state.terms,
        })))?;

        let bounds = cluster.is_root().then(|| state.bounds.clone());
        let nodes =
            state.blocks.iter().map(|block| block.y.iter().zip(&*block.r).flat_map(|(&y, &r)| [y, r]).collect());
        let mut checksum = Xxh3::new();
        cluster.funnel(bounds.into_iter().chain(nodes), |values| {
            checksum.update(bytemuck::cast_slice(values));
            write(bytemuck::cast_slice(values))
        })?;
        let written = write(&checksum.digest().to_le_bytes());
        cluster.agree(written.and_then(|()| file.map_or(Ok(()), |file| file.sync().and_then(|()| file.commit()))))
    }

    fn check_belongs(&self, header: &Header, most_passes: Option<u64>) -> Result<()> {
        let (theirs, ours) = (header.identity, self.identity);
        let cause = if (theirs.nodes, theirs.graph) != (ours.nodes, ours.graph) {
            "is of another graph, or of other reading options"
        } else if theirs.model != ours.model {
            "is of other parameters (damping, personalisation, dead-end rule, or the use of --iterations)"
        } else if most_passes.is_some_and(|most| header.passes > most) {
            "is already beyond --iterations"
        } else {
            return Ok(());
        };
        Err(Error::in_file(self.path.display(), format!("the checkpoint {cause}; remove it, or name another file")))
    }
}

/// The values after the header. A failure yields zeros and waits for [`Self::finish`], so that
/// every process still gets the pieces that it expects.
struct Reader {
    name: String,
    /// Version 1 holds `x` where version 2 holds `y`.
    version: u32,
    file: BufReader<File>,
    checksum: Xxh3,
    outcome: io::Result<()>,
}

impl Reader {
    fn open(path: &Path) -> Result<Option<(Header, Self)>> {
        let name = path.display().to_string();
        let (len, mut file) = match File::open(path).and_then(|file| Ok((file.metadata()?.len(), BufReader::new(file))))
        {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened.map_err(|error| Error::reading(&name, &error))?,
        };
        let Opened { header, version, len: header_len } = ENVELOPE.open::<Header>(&name, &mut file)?;
        let values = u128::from(header.passes) + 2 * u128::from(header.identity.nodes);
        if u128::from(header_len) + 8 * values + 8 != len.into() || header.passes == 0 || !header.terms.is_possible() {
            return Err(ENVELOPE.damaged(&name));
        }
        Ok(Some((header, Self { name, version, file, checksum: Xxh3::new(), outcome: Ok(()) })))
    }

    fn values<T: bytemuck::Pod>(&mut self, len: usize) -> Vec<T> {
        let mut values = bytemuck::zeroed_vec(len);
        if self.outcome.is_ok() {
            self.outcome = self.file.read_exact(bytemuck::cast_slice_mut(&mut values));
        }
        self.checksum.update(bytemuck::cast_slice(&values));
        values
    }

    fn finish(mut self) -> Result<()> {
        let computed = self.checksum.digest();
        let stored = self.values::<u64>(1);
        self.outcome.map_err(|error| ENVELOPE.unreadable(&self.name, &error))?;
        if stored == [computed] || cfg!(fuzzing) { Ok(()) } else { Err(ENVELOPE.damaged(&self.name)) }
    }
}
