//! Tables as people, Windows and spreadsheets save them. In an expected graph, `>` joins fields
//! and `;` separates edges.

use crate::harness::*;

const PATH: &str = "1>2;2>3;1>3";

#[test]
fn separators_line_ends_and_padding() {
    for text in [
        "1 2\n2 3\n1 3",
        "1\t2\r\n2\t3\r\n1\t3\r\n",
        "1,2\r2,3\r1,3\r",
        "1;2\n;\n\n2;3\n1;3;\n",
        "  1   2  \n2\t3\n1,3\n\x1a",
        "1 , 2\n2 ,3\n\"1\", \"3\"\n",
        "1|2\n2|3\n1|3\n",
        "\u{feff}1 2\n# a \"comment\n2 3 # another\n%3 4\n1 3\n",
        "1 2 {}\n2 3 {}\n1 3 {}\n",
        "My graph\n1,2\n2,3\n1,3\n",
    ] {
        assert_reads_as("g", text, "", PATH);
    }
    assert_reads_as("g", "1/2\n2/3\n1/3\n", "--delimiter /", PATH);
}

#[test]
fn a_header_never_becomes_an_edge() {
    for text in [
        "source,target\n1,2\n2,3\n1,3\n",
        "FromNodeId ToNodeId\n1 2\n2 3\n1 3\n",
        "alpha\tbeta\n1\t2\n2\t3\n1\t3\n",
        "Id,Target,Label,Source\n0,2,x,1\n1,3,y,2\n2,3,z,1\n",
        "Links of May,,\n\nFrom,To,Note\n1,2,\n2,3,\"a, b\"\n1,3,\n",
        "Link,,Other\nFrom,To,Note\n1,2,x\n2,3,x\n1,3,x\n",
        "sep=;\nsrc;dst\n1;2\nsrc;dst\n2;3\n1;3\n",
        ",u,v\n0,1,2\n1,2,3\n2,1,3\n",
        "\"u\" \"v\"\n\"1\" 1 2\n\"2\" 2 3\n\"3\" 1 3\n",
    ] {
        assert_reads_as("g", text, "", PATH).says("header on line");
    }
    for header in [
        "Person,Friend",
        "node1,node2",
        "#source,target",
        "page_from,page_to",
    ] {
        assert_reads_as(
            "g",
            format!("{header}\nann,bob\nbob,cy\n"),
            "",
            "ann>bob;bob>cy",
        );
    }
    assert_reads_as(
        "g",
        "seen on,points at\nhttp://a/,http://b/\n",
        "",
        "http://a/>http://b/",
    );
    assert_reads_as("g", "x,y\nann,bob\n", "--header", "ann>bob");
    assert_reads_as(
        "g",
        "k,who,whom\n1,ann,bob\n",
        "--columns whom,who",
        "bob>ann",
    );
}

#[test]
fn an_edge_never_becomes_a_header() {
    assert_reads_as(
        "g",
        "node1 node2\nnode3 node4\n",
        "",
        "node1>node2;node3>node4",
    );
    assert_reads_as(
        "g",
        "pageA pageB\npageC pageD\n",
        "",
        "pageA>pageB;pageC>pageD",
    );
    assert_reads_as("g", "a b\nstart end\n", "", "a>b;start>end");
    assert_reads_as("g", "user friend\nfriend b\n", "", "user>friend;friend>b");
    assert_reads_as("g", "a b\nb 1\n1 2\n", "", "a>b;b>1;1>2");
    assert_reads_as(
        "g",
        "source target\na b\n",
        "--no-header",
        "source>target;a>b",
    );
}

#[test]
fn names_keep_their_punctuation() {
    assert_reads_as(
        "g",
        "New York\tParis, Texas\n\"Weird\" Al\tNew York\n",
        "",
        "New York>Paris, Texas;\"Weird\" Al>New York",
    );
    assert_reads_as(
        "g",
        "http://a/x,y http://b/1,2\nhttp://b/1,2 http://c/,z\n",
        "",
        "http://a/x,y>http://b/1,2;http://b/1,2>http://c/,z",
    );
    assert_reads_as("g", "\"a,\n\"\"b\"\"\",c\nc,d\n", "", "a,\n\"b\">c;c>d");
    assert_reads_as(
        "g",
        "# about\n%C3%81 b\n#tag b\nb c\n",
        "",
        "%C3%81>b;#tag>b;b>c",
    )
    .says("2 lines beginning with # or % read as data")
    .says("1 comment line");
    assert_reads_as("g", "#tag b\nb c\n", "--comments '#'", "b>c");
}

#[test]
fn likely_slips_are_pointed_out() {
    assert_reads_as("g", "1,2\n2,3\n3,4\n4,5x\n", "", "1>2;2>3;3>4;4>5x").says("such as `5x`");
    assert_reads_as("g", "1,2\n2,3\n1,3\n4,NaN\n", "--skip-missing", PATH);
    Folder::with_graph("4 3\n1 2\n2 3\n1 3\n")
        .run(2, "rank g")
        .fails(2, &["may count the nodes"]);
    assert_reads_as(
        "g",
        "4 3\n1 2\n2 3\n1 3\n",
        "--no-header",
        "4>3;1>2;2>3;1>3",
    );
    assert_reads_as("g", "4 3\n1 2\n2 3\n1 3\n", "--header", PATH);
}

#[test]
fn encodings() {
    let text = "source\ttarget\r\nZoë\t€\r\n";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}")
            .encode_utf16()
            .flat_map(bytes)
            .collect::<Vec<u8>>()
    };
    for bytes in [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
    ] {
        assert_reads_as("g", bytes, "", "Zoë>€").says("UTF-16");
    }
    assert_reads_as("g", b"Zo\xEB,\x80\n", "--encoding windows-1252", "Zoë>€");
    let late = [b"a,b\n".repeat(50_000), b"Zo\xEB,b\n".into()].concat();
    Folder::with_graph(late)
        .run(3, "rank g")
        .fails(2, &["line 50001", "--encoding windows-1252"]);
}

#[test]
fn weights_and_directions() {
    for text in [
        "a b 1.5\na c 2\n",
        "Weight;Source;Target\n1,5;a;b\n2;a;c\n",
        "from,to,n\na,b,\"1,5\"\na,c,2E0\n",
        "a b {'colour': 'red', 'weight': 1.5}\na c {'weight': np.float64(2.0)}\n",
    ] {
        assert_reads_as("g", text, "--weighted", "a>b>1.5;a>c>2");
        assert_reads_as("g", text, "--unweighted", "a>b;a>c");
        if text.to_lowercase().contains("weight") {
            assert_reads_as("g", text, "", "a>b>1.5;a>c>2");
        } else {
            assert_reads_as("g", text, "", "a>b;a>c").says("ignored");
        }
    }
    assert_reads_as(
        "g",
        "a b 1\na b 2\na c 1\n",
        "--weighted --dedupe",
        "a>b>3;a>c>1",
    );
    assert_reads_as(
        "g",
        "Source,Target,Type\na,b,Undirected\nb,c,Directed\n",
        "",
        "a>b;b>a;b>c",
    );
    assert_reads_as(
        "g",
        "a a\na b\nb c\n",
        "--undirected",
        "a>a;a>b;b>a;b>c;c>b",
    );
    assert_reads_as("g", "z z\na b\n", "--reverse --no-self-loops", "b>a;z");
}

#[test]
fn adjacency_lists() {
    for text in [
        "1 2 3 4\n2 3\n5\n",
        "1\t2,3,4\n2\t3\n5\n",
        "1: 2 3 4\n2: 3\n5:\n",
        "1,2,3,4\n2,3,,\n5,,,\n",
    ] {
        assert_reads_as("g", text, "", "1>2;1>3;1>4;2>3;5").says("adjacency list");
    }
    assert_reads_as(
        "g",
        "0 1 2\n1 2 0\n2 1 0\n",
        "--format adjacency",
        "0>1;0>2;1>2;1>0;2>1;2>0",
    );
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    let late = "1 2\n".repeat(1000) + "3 4 5 6\n";
    let cases: [(&str, &str, &[&str]); 9] = [
        (
            "0 1 2\n1 2 0\n2 0 1\n",
            "",
            &["line 1:", "--format adjacency", "--format edges"],
        ),
        ("1 2\n2 3 1\n", "", &["line 2:", "--format adjacency"]),
        (&late, "", &["line 1001:", "--format adjacency"]),
        (
            "New York Boston\nBoston Albany\nBoston Salem\n",
            "",
            &["--delimiter"],
        ),
        (
            "source,target\na,b\nParis, Texas,c\n",
            "",
            &["line 3:", "quote"],
        ),
        ("a,b\n\"c,d\ne,f\n", "", &["line 2:", "quote"]),
        ("a\tb\t1,234\n", "--weighted", &["line 1:", "--decimal"]),
        ("source,target,x,y\na,b,1,2\n", "--weighted", &["--columns"]),
        (
            "source,target\na,b\n",
            "--columns from,to",
            &["`from`", "`source`"],
        ),
    ];
    for (text, options, words) in cases {
        Folder::with_graph(text)
            .run(2, &format!("rank g {options}"))
            .fails(2, words);
    }
}

#[test]
fn node_lists_and_value_files_get_the_same_care() {
    let folder = Folder::with_graph("from,to\nNew York,Zoë\nZoë,c\n");
    folder.write("plain", "New York\t1.5\nZoë\t1\n");
    let expected = folder.table(ALONE, "g --personalize plain");
    let utf16: Vec<u8> = "\u{feff}Node\tWeight\r\nNew York\t1,5\r\nZoë\t1"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [
        &utf16[..],
        "Seeds;\n\nweight;name\r\n1,5; New York \r\n1;Zoë\r\n".as_bytes(),
        "\"New York\" 1.5\nZoë 1\n".as_bytes(),
    ] {
        folder.write("v", bytes);
        assert_eq!(
            folder.table(2, "g --personalize v"),
            expected,
            "{}",
            bytes.escape_ascii()
        );
    }
    for text in [
        "Los Angeles\nc\n",
        "\u{feff}Id,Label\r\nLos Angeles,x\r\n",
        "name\nLos Angeles\n",
    ] {
        folder.write("n", text);
        assert!(
            folder
                .rank(2, "g --nodes n")
                .0
                .keys()
                .eq(["Los Angeles", "New York", "Zoë", "c"]),
            "{text}"
        );
    }
    folder.write("v", "c 1\nnobody 2\n");
    folder
        .run(3, "rank g --personalize v")
        .fails(2, &["v: line 2:", "`nobody`"]);
    folder.write("s", "c 0.5\n");
    folder
        .run(ALONE, "verify g --scores s")
        .fails(2, &["`New York` has no score"]);
}

#[test]
fn a_comment_marker_may_be_the_delimiter() {
    assert_reads_as(
        "g",
        "#source#target\n0#a#b\n1#b#c\n",
        "--delimiter '#'",
        "a>b;b>c",
    );
}
