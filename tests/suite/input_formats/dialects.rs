//! Random graphs in random dialects. A file may be refused, but never read as another graph.

use fastrand::Rng;

use crate::harness::*;

const END_NAMES: [[&str; 2]; 14] = [
    ["source", "target"],
    ["From", "To"],
    ["src_id", "dst_id"],
    ["citing", "cited"],
    ["follower", "followee"],
    ["Quelle", "Ziel"],
    ["origen", "destino"],
    ["node1", "node2"],
    ["u", "v"],
    ["head", "tail"],
    ["Source URL", "Destination URL"],
    ["sender", "recipient"],
    ["protein_a", "protein_b"],
    ["kaynak", "hedef"],
];

fn id(kind: usize, node: u64) -> String {
    let mixed = (node + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let word = |bits: u64| {
        String::from_iter((0..3).map(|at| {
            ["ka", "lo", "mi", "ren", "su", "ta", "vel", "zo"][(bits >> (3 * at)) as usize % 8]
        }))
    };
    match kind {
        0 => node.to_string(),
        1 => (1000 + 7 * node).to_string(),
        2 => (mixed >> 2).to_string(),
        3 => format!("user_{node}"),
        4 => format!("https://example.org/{}/{node}", word(mixed >> 40)),
        5 => format!("{:016x}", mixed | 0xA << 60),
        6 => format!("{}{}", word(node), word(node >> 9)),
        _ => format!("Zoë {} {}", word(node), word(node >> 9)),
    }
}

/// A column that is no end: its name, and its field in a row.
fn further(kind: usize, row: usize, random: &mut Rng) -> (&'static str, String) {
    match kind {
        0 => ("id", (row + 1).to_string()),
        1 => ("weight", format!("{:.3}", random.f64())),
        2 => (
            "date",
            format!(
                "20{:02}-{:02}-{:02}",
                random.u8(10..25),
                random.u8(1..13),
                random.u8(1..29)
            ),
        ),
        3 => (
            "relation",
            ["likes", "cites", "blocks"][random.usize(..3)].into(),
        ),
        4 => (
            "timestamp",
            (1_600_000_000 + random.u64(..90_000_000)).to_string(),
        ),
        _ => ("follow", ["true", "false"][random.usize(..2)].into()),
    }
}

/// The file, the same graph as a plain table, and whether the file has a header.
fn write(random: &mut Rng) -> (String, String, bool) {
    let rows = [40, 300, 20_000][random.usize(..3)];
    let (nodes, kind) = (rows / random.u64(2..8), random.usize(..8));
    let mut edges: Vec<[u64; 2]> = (0..rows)
        .map(|_| {
            [
                random.u64(..nodes),
                random.u64(..nodes) * random.u64(..nodes) / nodes,
            ]
        })
        .collect();
    match random.u8(..3) {
        0 => edges.sort(),
        1 => edges.sort_by_key(|edge| edge[1]),
        _ => {}
    }
    let delimiter = [",", "\t", ";", "|", " "][random.usize(..if kind == 7 { 4 } else { 5 })];
    let (has_header, quote, ending) = (
        random.bool(),
        if random.u8(..4) == 0 && delimiter != " " {
            "\""
        } else {
            ""
        },
        ["\n", "\r\n"][random.usize(..2)],
    );
    let names = END_NAMES[random.usize(..END_NAMES.len())].map(|name| {
        if delimiter == " " {
            name.replace(' ', "_")
        } else {
            name.into()
        }
    });
    let mut columns: Vec<Result<usize, usize>> = vec![Ok(0), Ok(1)];
    let count = random.usize(..4);
    for kind in random.choose_multiple(0..6, count) {
        columns.insert(random.usize(..=columns.len()), Err(kind));
    }
    let line = |fields: Vec<String>| {
        Vec::from_iter(fields.iter().map(|field| format!("{quote}{field}{quote}"))).join(delimiter)
            + ending
    };

    let mut text = [
        "",
        "",
        "# exported links\n",
        "Links of the spring crawl\n\n",
    ][random.usize(..if has_header { 4 } else { 3 })]
    .to_owned();
    if has_header {
        text += &line(
            columns
                .iter()
                .map(|column| {
                    column.map_or_else(
                        |kind| further(kind, 0, random).0.into(),
                        |end| names[end].clone(),
                    )
                })
                .collect(),
        );
    }
    let mut plain = "source\ttarget\n".to_owned();
    for (row, edge) in edges.iter().enumerate() {
        let ends = edge.map(|node| id(kind, node));
        text += &line(
            columns
                .iter()
                .map(|column| {
                    column.map_or_else(|kind| further(kind, row, random).1, |end| ends[end].clone())
                })
                .collect(),
        );
        plain += &(ends.join("\t") + "\n");
    }
    (text, plain, has_header)
}

#[test]
fn no_dialect_gives_a_wrong_graph() {
    let trials = std::env::var("MPIRANK_TEST_TRIALS").map_or(300, |count| count.parse().unwrap());
    let (folder, mut wrong, mut refused, mut headed) = (Folder::new(), Vec::new(), Vec::new(), 0);
    for seed in 0..trials {
        let (text, plain, has_header) = write(&mut Rng::with_seed(seed));
        folder.write("g", &text);
        folder.write("plain", plain);
        let outcome = folder.run(ALONE, "rank g --unweighted --iterations 3 -o -");
        let story = format!(
            "seed {seed}:\n{}\n{}",
            text.lines().take(5).collect::<Vec<_>>().join("\n"),
            outcome.stderr.lines().next().unwrap_or_default()
        );
        headed += usize::from(has_header);
        match outcome.code {
            Some(2) => refused.extend(has_header.then_some(story)),
            Some(0)
                if outcome.stdout
                    == folder
                        .run(ALONE, "rank plain --iterations 3 -o -")
                        .ok()
                        .stdout => {}
            _ => wrong.push(story),
        }
    }
    assert!(
        wrong.is_empty(),
        "{} wrong:\n{}",
        wrong.len(),
        wrong.join("\n")
    );
    assert!(
        20 * refused.len() <= headed,
        "{} of {headed} refused:\n{}",
        refused.len(),
        refused.join("\n")
    );
}
