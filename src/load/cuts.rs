//! The property behind parallel reading, for tests and fuzzers: wherever a file is cut, and
//! whether it is read in ranges or as a stream, the graph is the same.

use std::path::Path;

use base::cluster::team::Team;
use base::error::Result;
use readers::detect;
use readers::options::ReadOptions;
use readers::read::read_in_chunks;
use solver::graph::numbering;

use crate::load;

/// The graph's nodes, edges and fingerprint, after checking that every way of reading gives them.
pub fn read_every_way(
    team: &Team,
    path: &Path,
    options: &ReadOptions,
    chunk_lens: &[usize],
) -> Result<[u64; 3]> {
    let whole = read(team, path, options, 1 << 20, false);
    for (&chunk_len, streamed) in chunk_lens
        .iter()
        .flat_map(|len| [(len, false), (len, true)])
    {
        let counts = read(team, path, options, chunk_len, streamed);
        assert_eq!(
            counts.as_ref().ok(),
            whole.as_ref().ok(),
            "chunks of {chunk_len}, streamed: {streamed}: {counts:?}, {whole:?}"
        );
    }
    whole
}

fn read(
    team: &Team,
    path: &Path,
    options: &ReadOptions,
    chunk_len: usize,
    streamed: bool,
) -> Result<[u64; 3]> {
    let mut survey = detect::survey(team, &[path.into()], options)?;
    survey.inputs.retain(|source| !source.is_stored());
    for source in survey.inputs.iter_mut() {
        source.everywhere = !streamed;
    }
    load::prepare(team, &survey.inputs.iter().collect::<Vec<_>>(), options)?;
    team.workers.engage_for(u64::MAX);
    let list = numbering::number(team, read_in_chunks(team, &survey, options, chunk_len)?)?;
    Ok([list.nodes as u64, list.edges, list.fingerprint(team)?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_gives_the_same_graph() {
        let names = [
            "7",
            "007",
            "12345678",
            "4000000001",
            "a",
            "#tag",
            "\"x,y\"",
            "\"two\n1,2\nlines\"",
            "\"say \"\"hi\"\"\"",
            "Zoë",
        ];
        let team = Team::for_test(3);
        let file = tempfile::NamedTempFile::new().unwrap();
        let options = ReadOptions::default();
        for seed in 0..150 {
            let mut random = fastrand::Rng::with_seed(seed);
            let ending = ["\n", "\r\n"][random.usize(..2)];
            let kinds = random.usize(1..=names.len());
            let rows = random.u64(1..40);
            let mut text = format!("# a \"comment{ending}source,target");
            // Where all other ids are integers, `#tag` begins a comment.
            text += &format!("{ending}{},7", names[kinds.min(5) - 1]);
            for _ in 1..rows {
                let between = ["", "", "", "\n", "# note, \"more\n", ",\n"][random.usize(..6)];
                text += &format!(
                    "{ending}{between}{},{}",
                    names[random.usize(..kinds)],
                    names[random.usize(..kinds)]
                );
            }
            std::fs::write(&file, text + ["", ending][random.usize(..2)]).unwrap();
            let lens = [1, 2, random.usize(3..20), random.usize(20..200)];
            assert_eq!(
                read_every_way(&team, file.path(), &options, &lens).unwrap()[1],
                rows,
                "seed {seed}"
            );
        }
    }

    #[test]
    fn every_cut_gives_the_same_graph_or_error_in_each_format() {
        let team = Team::for_test(2);
        let file = tempfile::NamedTempFile::new().unwrap();
        let options = ReadOptions::default();
        for (text, edges) in [
            ("4 2\n2\n% note\n1 3\n2\n\n", Some(4)),
            (
                "%%MatrixMarket matrix array real symmetric\n3 3\n1\n0\n\n2\n0\n3\n0\n",
                Some(5),
            ),
            ("*Vertices 3\n1 \"a b\"\n*Arcs\n1 2\n*Edges\n2 3\n", Some(3)),
            ("p sp 3 2\na 1 2 5\nc note\na 2 3 1\n", Some(2)),
            ("1 2 3 4\n2\n3 1\n", Some(4)),
            ("1 2\n2 3\n3\n4 5\n6\n", None),
        ] {
            std::fs::write(&file, text).unwrap();
            let counts =
                read_every_way(&team, file.path(), &options, &Vec::from_iter(1..text.len()));
            assert_eq!(counts.ok().map(|counts| counts[1]), edges, "{text}");
        }
    }
}
