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

use base::cluster::team::Team;
use base::error::setting::ITERATIONS;
use base::error::{Error, Result, counted};
use base::runtime::exact::ROUNDOFF;
use base::storage::atomic_file::AtomicFile;
use base::storage::envelope::{Envelope, Opened};
use solver::solve::bound::{BoundTerms, NORM_MARGIN};
use solver::solve::equation::Equation;
use solver::solve::estimate::Estimate;
use solver::solve::model::Nodes;
use solver::solve::monitor::Checkpoint;
use solver::solve::options::Options;

const ENVELOPE: Envelope = Envelope {
    signature: b"\x89MPC\r\n\x1A\n",
    version: 2,
    noun: "a checkpoint",
    remedy: "remove it to start afresh",
};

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
        let graph = graph.ok_or_else(|| {
            Error::usage("a checkpoint needs a graph that was loaded with `checkpoints` set")
        })?;
        let weights = teleport
            .unwrap_or_default()
            .iter()
            .zip(own.ids.first as u64..);
        let hashes = weights.map(|(weight, node)| xxh3_64_with_seed(&weight.to_le_bytes(), node));
        let teleport = own.team.cluster.sum(hashes.fold(0, u64::wrapping_add));
        let parts = [
            teleport,
            options.damping.to_bits(),
            options.dangling as u64,
            options.iterations.is_some().into(),
        ];
        Ok(Self {
            nodes: nodes as u64,
            graph,
            model: xxh3_64(bytemuck::bytes_of(&parts)),
        })
    }
}

#[derive(Serialize, Deserialize)]
struct CheckpointHeader {
    identity: Identity,
    passes: u64,
    terms: BoundTerms,
}

pub struct CheckpointFile<'a> {
    path: &'a Path,
    identity: Identity,
    saved_at: Instant,
}

/// Collective. Finds a checkpoint that cannot be written or opened before the work starts.
pub fn check(team: &Team, path: &Path) -> Result<()> {
    team.cluster.broadcast(|| {
        if path == Path::new("-") || (path.exists() && !path.is_file()) {
            return Err(Error::usage(format!(
                "{}: a checkpoint must be a regular file; choose another path",
                path.display()
            )));
        }
        AtomicFile::create(path)?;
        CheckpointReader::open(path).map(drop)
    })
}

impl<'a> CheckpointFile<'a> {
    pub fn new(path: &'a Path, identity: Identity) -> Self {
        Self {
            path,
            identity,
            saved_at: Instant::now(),
        }
    }

    fn write(&self, team: &Team, estimate: &Estimate, bounds: &[f64]) -> Result<()> {
        let Equation { rows, .. } = estimate.equation;
        let cluster = &team.cluster;
        let mut file = team.cluster.agree(
            team.cluster
                .is_root()
                .then(|| AtomicFile::create(self.path))
                .transpose(),
        )?;
        let mut write = |bytes: &[u8]| file.as_mut().map_or(Ok(()), |file| file.write(bytes));
        let header = CheckpointHeader {
            identity: self.identity,
            passes: bounds.len() as u64,
            terms: estimate.terms,
        };
        cluster.agree(write(&ENVELOPE.seal(&header)))?;

        let bounds = cluster.is_root().then(|| bounds.to_vec());
        let blocks = rows.blocks().iter().enumerate().map(|(block, nodes)| {
            let mut pairs = vec![[0.0; 2]; nodes.len()];
            rows.visit_block(block, |row, node| {
                pairs[node] = [estimate.y[row], estimate.y[row] - estimate.x[row]]
            });
            pairs.into_flattened()
        });
        let mut checksum = Xxh3::new();
        cluster.funnel(bounds.into_iter().chain(blocks), |values| {
            checksum.update(bytemuck::cast_slice(values));
            write(bytemuck::cast_slice(values))
        })?;
        let written = write(&checksum.digest().to_le_bytes());
        let commit = |file: AtomicFile| file.sync().and_then(|()| file.commit());
        cluster.agree(written.and_then(|()| file.map_or(Ok(()), commit)))
    }

    fn check_belongs(&self, header: &CheckpointHeader, most_passes: Option<u64>) -> Result<()> {
        let (theirs, ours) = (header.identity, self.identity);
        let cause = if (theirs.nodes, theirs.graph) != (ours.nodes, ours.graph) {
            "is of another graph, or of other reading options"
        } else if theirs.model != ours.model {
            &format!(
                "is of other parameters (damping, personalisation, dead-end rule, or the use of \
             {ITERATIONS})"
            )
        } else if most_passes.is_some_and(|most| header.passes > most) {
            &format!("is already beyond {ITERATIONS}")
        } else {
            return Ok(());
        };
        Err(Error::in_file(
            self.path.display(),
            format!("the checkpoint {cause}; remove it, or name another file"),
        ))
    }
}

impl Checkpoint for CheckpointFile<'_> {
    fn name(&self) -> String {
        self.path.display().to_string()
    }

    fn age(&self) -> f64 {
        self.saved_at.elapsed().as_secs_f64()
    }

    fn resume(
        &self,
        team: &Team,
        estimate: &mut Estimate,
        most_passes: Option<u64>,
    ) -> Result<Vec<f64>> {
        let cluster = &team.cluster;
        let mut reader = None;
        let found = cluster.broadcast(|| -> Result<_> {
            let Some((header, opened)) = CheckpointReader::open(self.path)? else {
                return Ok(None);
            };
            self.check_belongs(&header, most_passes)?;
            let reader = reader.insert(opened);
            let bounds = reader.values::<f64>(header.passes as usize);
            Ok(Some((reader.version, header.terms, bounds)))
        })?;
        let Some((version, mut terms, mut bounds)) = found else {
            return Ok(Vec::new());
        };

        let norms = load_values(team, reader, version, estimate)?;
        let is_near =
            |measured: f64, stored: f64| (measured - stored).abs() <= 1e-7 * stored + 1e-18;
        if !is_near(norms.residual, terms.residual) || !is_near(norms.size, terms.size) {
            return Err(ENVELOPE.damaged(&self.path.display().to_string()));
        }
        let mut moved = norms.clipped;
        if version == 1 {
            // Its size was that of `x`, and `y` was rounded when `r` was added.
            terms.size += terms.residual;
            moved += 2.0 * ROUNDOFF * terms.size;
        }
        terms.drift += NORM_MARGIN * moved;
        estimate.terms = terms;
        bounds.pop();
        bounds.push(estimate.bound());
        team.note(format!(
            "{}: resuming after {}",
            self.path.display(),
            counted(bounds.len() as u64, "pass")
        ));
        Ok(bounds)
    }

    fn save(&mut self, team: &Team, estimate: &Estimate, bounds: &[f64]) -> Result<()> {
        let outcome = self.write(team, estimate, bounds);
        self.saved_at = Instant::now();
        outcome
    }
}

/// The L1 norms of a file's two values for each node, and of the negative scores among them.
#[derive(Default, Serialize, Deserialize)]
struct Norms {
    size: f64,
    residual: f64,
    clipped: f64,
}

/// Collective. Only the root has the `reader`. The blocks travel to their owners one at a time.
fn load_values(
    team: &Team,
    mut reader: Option<CheckpointReader>,
    version: u32,
    estimate: &mut Estimate,
) -> Result<Norms> {
    let Equation { slice, rows, .. } = *estimate.equation;
    let (cluster, partition) = (&team.cluster, &slice.partition);
    let mut own = Norms::default();
    for (block, nodes) in rows.blocks().iter().enumerate() {
        let pairs: Vec<[f64; 2]> = match &mut reader {
            Some(reader) => reader.values(nodes.len()),
            None => cluster.receive(0),
        };
        rows.visit_block(block, |row, node| {
            let [first, r] = pairs[node];
            let y = if version == 1 { first + r } else { first };
            // Earlier releases' steps could overshoot.
            (estimate.x[row], estimate.y[row]) = (y - r, y.max(0.0));
            own.size += first.abs();
            own.residual += r.abs();
            own.clipped += (-y).max(0.0);
        });
    }
    if let Some(reader) = &mut reader {
        for block in partition.own_blocks().end..partition.blocks.len() {
            let pairs = reader.values::<[f64; 2]>(partition.blocks.nodes(block).len());
            cluster.send(partition.owner(block), &pairs);
        }
    }
    cluster.agree(reader.map_or(Ok(()), CheckpointReader::finish))?;

    // Every process adds the same parts in the same order, so all agree.
    let mut all = Norms::default();
    for part in cluster.all_gather(&own) {
        all.size += part.size;
        all.residual += part.residual;
        all.clipped += part.clipped;
    }
    Ok(all)
}

/// The values after the header. A failure yields zeros and waits for [`Self::finish`], so that
/// every process still gets the pieces that it expects.
struct CheckpointReader {
    name: String,
    /// Version 1 holds `x` where version 2 holds `y`.
    version: u32,
    file: BufReader<File>,
    checksum: Xxh3,
    outcome: io::Result<()>,
}

impl CheckpointReader {
    fn open(path: &Path) -> Result<Option<(CheckpointHeader, Self)>> {
        let name = path.display().to_string();
        let (len, mut file) = match File::open(path)
            .and_then(|file| Ok((file.metadata()?.len(), BufReader::new(file))))
        {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened.map_err(|error| Error::reading(&name, &error))?,
        };
        let Opened {
            header,
            version,
            len: header_len,
            ..
        } = ENVELOPE.open::<CheckpointHeader>(&name, &mut file)?;
        let values = u128::from(header.passes) + 2 * u128::from(header.identity.nodes);
        if u128::from(header_len) + 8 * values + 8 != len.into()
            || header.passes == 0
            || !header.terms.is_possible()
        {
            return Err(ENVELOPE.damaged(&name));
        }
        Ok(Some((
            header,
            Self {
                name,
                version,
                file,
                checksum: Xxh3::new(),
                outcome: Ok(()),
            },
        )))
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
        self.outcome
            .map_err(|error| ENVELOPE.unreadable(&self.name, &error))?;
        if stored == [computed] || cfg!(fuzzing) {
            Ok(())
        } else {
            Err(ENVELOPE.damaged(&self.name))
        }
    }
}
