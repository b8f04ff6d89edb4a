//! Ordinary files are read as every other tool reads them, and as the releases did: the first two
//! columns are the ends.

use xxhash_rust::xxh3::xxh3_64;

use crate::harness::*;

/// A header, and what makes each column's field from the row's number and a random one.
type Sort = (&'static str, &'static [fn(u64, u64) -> String]);

fn name(seed: u64) -> String {
    String::from_iter((0..4).map(|at| {
        ["ka", "lo", "mi", "ren", "su", "ta", "vel", "zo"][(seed >> (3 * at)) as usize % 8]
    }))
}

const ID: fn(u64, u64) -> String = |_, random| (random % 90).to_string();
const FEW: fn(u64, u64) -> String = |_, random| (1 + random % 5).to_string();
const LARGE: fn(u64, u64) -> String = |_, random| (100_000 + random % 900).to_string();
const ROW: fn(u64, u64) -> String = |row, _| (row + 1).to_string();
const NEXT: fn(u64, u64) -> String = |row, _| (row + 2).to_string();
const EARLIER: fn(u64, u64) -> String = |row, random| (1 + random % (row + 1)).to_string();
const HUB: fn(u64, u64) -> String = |_, _| "1".into();
const TIME: fn(u64, u64) -> String = |_, random| (1_500_000_000 + random % 99_000_000).to_string();
const YEAR: fn(u64, u64) -> String = |_, random| (1990 + random % 30).to_string();
const SHARE: fn(u64, u64) -> String = |_, random| format!("0.{}", 101 + 10 * (random % 89));
const NAME: fn(u64, u64) -> String = |_, random| name(random % 20);
const OTHER: fn(u64, u64) -> String = |_, random| name(512 + random % 200);
const WORD: fn(u64, u64) -> String =
    |_, random| ["red", "green", "blue"][random as usize % 3].into();

const SORTS: [Sort; 22] = [
    ("", &[ID, ID, FEW]),
    ("", &[ID, ID, TIME]),
    ("", &[ID, LARGE, FEW, TIME]),
    ("", &[EARLIER, NEXT, FEW]),
    ("", &[NEXT, EARLIER, ID]),
    ("", &[HUB, NEXT, ID]),
    ("", &[ROW, NEXT, SHARE]),
    ("", &[TIME, TIME, FEW, FEW]),
    ("", &[NAME, NAME, WORD]),
    ("", &[NAME, OTHER, SHARE]),
    ("customer_id,product_id,quantity", &[FEW, LARGE, FEW]),
    ("employee_id,manager_id,floor", &[ROW, ID, FEW]),
    ("id,parent_id,author_id", &[NEXT, EARLIER, ID]),
    ("user,item,rating,timestamp", &[ID, LARGE, FEW, TIME]),
    ("buyer,seller,amount", &[NAME, NAME, ID]),
    ("seller,buyer,amount", &[NAME, NAME, ID]),
    ("author,paper,year", &[NAME, LARGE, YEAR]),
    ("person,company,start,end", &[NAME, OTHER, YEAR, YEAR]),
    ("package,dependency", &[NAME, NAME]),
    ("user,item,referrer", &[NAME, OTHER, NAME]),
    ("shop,product_id,stock", &[WORD, ID, ID]),
    ("home,away,home_goals,away_goals", &[NAME, NAME, FEW, FEW]),
];

/// The rows of a sort of table. They never change, since the releases' results are kept.
fn table_of(columns: &[fn(u64, u64) -> String], rows: u64) -> Vec<Vec<String>> {
    let fields = |row: u64| {
        let random = |column: u64| xxh3_64(&(row << 8 | column).to_le_bytes());
        let numbered = columns.iter().zip(0..);
        numbered
            .map(|(field, column)| field(row, random(column)))
            .collect()
    };
    (0..rows).map(fields).collect()
}

/// `tests/formats/ordinary.tsv` has a line for each table: its nodes, its edges and a weighted sum
/// of its scores, as 8133d9f gave them. Where it misread one, taking the header for an edge or two
/// years for the ends, the line is a dash.
#[test]
fn the_first_two_columns_are_the_ends() {
    let folder = Folder::new();
    let released = std::fs::read_to_string(repo("tests/formats/ordinary.tsv")).unwrap();
    let mut released = released.lines();
    for (header, columns) in SORTS {
        for rows in [40, 4000] {
            let table = table_of(columns, rows);
            let lines = |width: usize| {
                String::from_iter(table.iter().map(|row| row[..width].join(",") + "\n"))
            };
            let text = format!("{header}\n{}", lines(columns.len()));
            folder.write("g.csv", text.trim_start());
            folder.write("plain.csv", format!("source,target\n{}", lines(2)));
            let (scores, report) = folder.rank(ALONE, "g.csv --iterations 2");
            let case = format!("{header} {:?}, {rows} rows", table[0]);
            assert!(
                scores == folder.rank(ALONE, "plain.csv --iterations 2").0,
                "{case}"
            );

            let earlier = released.next().unwrap().split('\t');
            let earlier = Vec::from_iter(earlier.map_while(|field| field.parse::<f64>().ok()));
            if let [nodes, edges, sum] = earlier[..] {
                let own_sum: f64 = scores
                    .values()
                    .zip(1..)
                    .map(|(score, at)| score * f64::from(at))
                    .sum();
                let counts = ["nodes", "edges"].map(|count| number(&report[count]));
                assert!(
                    counts == [nodes, edges] && (own_sum - sum).abs() < 1e-9,
                    "{case}"
                );
            }
        }
    }
}
