//! Small files that could take much time or memory, and files at a stated limit.

use crate::harness::*;

fn rank_under_a_cap(folder: &Folder, arguments: &str) -> Outcome {
    folder.shell(&format!(
        "ulimit -d 300000; \"$MPIRANK\" rank {arguments} -t 1 -o s"
    ))
}

#[test]
fn small_files_that_could_swell_are_read_under_a_cap_on_memory() {
    let folder = Folder::new();
    let blanks = "\n".repeat(30_000_000);
    folder.write("blank", format!("1 2\n{blanks}2 3\n"));
    let zeros = "0,".repeat(3_000_000);
    folder.write(
        "long.jsonl",
        format!("{{\"source\": 1, \"target\": 2, \"x\": [{zeros}0]}}\n"),
    );
    let entities = "&amp;".repeat(800_000);
    folder.write(
        "entities.gml",
        format!("graph [ node [ id 1 label \"{entities}\" ] ]"),
    );
    let digits = "0".repeat(400_000);
    let key = format!("<key id='w' attr.name='weight'><default>1.{digits}</default></key>");
    let edges = "<edge source='a' target='b'/>".repeat(20_000);
    folder.write(
        "default.graphml",
        format!("<graphml>{key}<graph>{edges}</graph></graphml>"),
    );
    for arguments in [
        "blank",
        "long.jsonl",
        "entities.gml",
        "default.graphml --weighted",
    ] {
        rank_under_a_cap(&folder, arguments).ok();
    }
}

#[test]
fn what_passes_a_limit_is_refused_under_a_cap_on_memory() {
    let folder = Folder::new();
    // In Thrift's compact protocol: version 1, then a list of 10,001 groups, each inside the last.
    let footer = [
        &b"\x15\x02\x19\xFC\x91\x4E\x48\x01a\x15\x02\0"[..],
        &b"\x35\0\x18\x01a\x15\x02\0".repeat(9_999),
        b"\x15\x02\x25\0\x18\x01a\0\x16\0\x19\x0C\0",
    ]
    .concat();
    let len = (footer.len() as u32).to_le_bytes();
    folder.write(
        "deep.parquet",
        [b"PAR1\x15", &footer[..], &len, b"PAR1"].concat(),
    );
    rank_under_a_cap(&folder, "deep.parquet").fails(2, &["deep.parquet", "nested too deeply"]);

    folder.write("names.tar", tar_of([("a".repeat(900_000), "1 2\n")]));
    rank_under_a_cap(&folder, "names.tar").fails(2, &["names.tar", "name is longer"]);

    let tags = format!("<{}>", "a".repeat(1 << 20)).repeat(8);
    folder.write("tags.graphml", format!("<graphml><graph>{tags}"));
    rank_under_a_cap(&folder, "tags.graphml").fails(2, &["tags.graphml", "name"]);
}

fn tar_of(members: impl IntoIterator<Item = (String, &'static str)>) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, text) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(text.len() as u64);
        archive
            .append_data(&mut header, name, text.as_bytes())
            .unwrap();
    }
    archive.into_inner().unwrap()
}

#[test]
fn a_tar_is_read_to_its_end_and_its_last_member_of_a_name_counts() {
    let folder = Folder::new();
    let markers = (0..200_100).map(|at| (format!(".{at}.crc"), ""));
    let [first, last] = ["a b\n", "c d\n"].map(|text| [("edges".to_owned(), text)]);
    folder.write(
        "g.tar",
        tar_of(first.into_iter().chain(markers).chain(last)),
    );
    assert!(folder.rank(ALONE, "g.tar").0.keys().eq(["c", "d"]));
}

#[test]
fn an_xz_dictionary_may_be_as_large_as_the_limit() {
    let folder = Folder::with_graph("a b\n");
    folder.shell("xz -T1 g").ok();
    let mut bytes = folder.bytes("g.xz");
    // The block's header names LZMA2, then codes the dictionary's size, and ends in a checksum.
    assert_eq!(bytes[12..16], [2, 0, 0x21, 1]);
    let mut rank_with = |size_code: u8| {
        bytes[16] = size_code;
        let mut crc = flate2::Crc::new();
        crc.update(&bytes[12..20]);
        bytes[20..24].copy_from_slice(&crc.sum().to_le_bytes());
        folder.write("g.xz", &bytes);
        folder.run(ALONE, "rank g.xz")
    };
    const ONE_GIB: u8 = 36;
    rank_with(ONE_GIB).ok();
    rank_with(ONE_GIB + 1).fails(2, &["g.xz", "memory"]);
}
