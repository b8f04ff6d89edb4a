//! A second look, once the whole graph is read: does its shape betray a misread file?

use std::collections::{BTreeSet, HashMap};

use unicode_normalization::{UnicodeNormalization, is_nfkc};

use base::cluster::team::Team;
use base::error::setting::{COLUMNS, COMMENTS, DELIMITER, FORMAT, HEADER, NO_HEADER, WHERE};
use base::error::{Error, Result, counted, quoted};
use base::ids::{Ids, Names};
use base::storage::frame::EdgeColumns;
use readers::detect::input_file::InputFile;
use readers::plan::Guesses;
use readers::text::numbers::plain_integer;
use solver::graph::edge_list::EdgeList;

/// A smaller graph can have any shape by chance.
const FEWEST_EDGES: u64 = 10;

/// Each process judges the shape from this many edges, and looks for this many kinds of odd name.
const SAMPLED_EDGES: usize = 1 << 13;
const ODD_NAMES: usize = 1 << 10;

/// Curly apostrophes, which Unicode normalisation does not turn into straight ones.
const APOSTROPHES: [char; 3] = ['\u{2018}', '\u{2019}', '\u{2BC}'];

/// Collective.
pub fn review(team: &Team, list: &EdgeList, files: &[InputFile]) -> Result<()> {
    let names: Vec<String> = files.iter().take(3).map(InputFile::name).collect();
    if list.nodes == 0 {
        return Err(Error::empty(format!(
            "no edges were found; check the file, {FORMAT}, {WHERE} and {COMMENTS}"
        ))
        .about(names.join(", ")));
    }
    let Some(InputFile { plan, .. }) = files.first() else {
        return Ok(());
    };
    let name = &names[0];
    if list.edges == 0 {
        team.warn(format!(
            "{name}: the graph has nodes but no edges; check {FORMAT}, {DELIMITER} and {WHERE}"
        ));
    }
    let mut doubts = Vec::new();
    if let (Some(declared), [_]) = (plan.size.nodes, files)
        && declared != list.nodes as u64
    {
        let declared = counted(declared, "node");
        doubts.push(Some(format!(
            "the header declares {declared}, but the graph has {}",
            list.nodes
        )));
    }
    doubts.push(first_row_as_header(team, list, name, &plan.guesses)?);
    doubts.push(header_as_edge(team, list, &plan.guesses));
    let are_guessed = plan
        .layout
        .selection()
        .is_some_and(|selection| !selection.are_named);
    if are_guessed && plan.guesses.has_spare_columns && list.edges >= FEWEST_EDGES {
        let advise = |shape| format!("{shape}; if those are not the edges' ends, give {COLUMNS}");
        doubts.push(odd_shape(team, list)?.map(advise));
    }
    if let Ids::Names(own) = &list.ids.ids {
        doubts.push(strays(team, own, list.nodes as u64));
        doubts.push(brackets(team, own, list.nodes as u64));
        doubts.push(look_alikes(team, list, own));
    }
    for doubt in doubts.into_iter().flatten() {
        team.warn(format!("{name}: {doubt}"));
    }
    Ok(())
}

/// Collective. Doubts a first edge that stands alone, and refuses one that is plainly a header.
fn first_row_as_header(
    team: &Team,
    list: &EdgeList,
    file: &str,
    guesses: &Guesses,
) -> Result<Option<String>> {
    let ends = match &guesses.first_row {
        Some(ends) if list.edges > 3 && is_isolated(team, list, ends)? => ends,
        _ => return Ok(None),
    };
    let [source, target] = ends.each_ref().map(|end| quoted(end.as_bytes()));
    let doubt = format!(
        "{source} and {target} stand in the first row and nowhere else; give {HEADER} if \
         they name the columns, or {NO_HEADER} if they are an edge"
    );
    // In a sparse graph many edges stand alone, and so the first one may.
    let is_dense = list.edges >= FEWEST_EDGES.max(3 * list.nodes as u64 / 2);
    if is_dense && guesses.has_usual_word {
        return Err(Error::at_line(file, 1, doubt));
    }
    Ok(Some(doubt))
}

/// Collective.
fn header_as_edge(team: &Team, list: &EdgeList, guesses: &Guesses) -> Option<String> {
    let ends = guesses.header.as_ref()?;
    if numbers_of(team, list, ends).contains(&None) {
        return None;
    }
    let [source, target] = ends.each_ref().map(|end| quoted(end.as_bytes()));
    Some(format!(
        "{source} and {target} were read as the header, but are nodes too; give {NO_HEADER} \
         if the first row is an edge"
    ))
}

/// Collective.
fn numbers_of(team: &Team, list: &EdgeList, names: &[String; 2]) -> [Option<u32>; 2] {
    names.each_ref().map(|name| {
        team.cluster.first(
            list.ids
                .ids
                .find(name.as_bytes())
                .map(|at| (list.ids.first + at) as u32),
        )
    })
}

/// Collective. Whether no edge joins either of `ends` to a third node.
fn is_isolated(team: &Team, list: &EdgeList, ends: &[String; 2]) -> Result<bool> {
    let [Some(one), Some(other)] = numbers_of(team, list, ends) else {
        return Ok(false);
    };
    let is_end = |node: &u32| (*node == one) | (*node == other);
    let joined = std::sync::OnceLock::new();
    let look = |edges: EdgeColumns| {
        let leaves = |(source, target)| is_end(source) != is_end(target);
        let pairs = edges.sources.iter().zip(edges.targets);
        // Without an early exit, the loop is vectorised.
        if pairs.fold(false, |any, pair| any | leaves(pair)) {
            joined.get_or_init(|| ());
        }
    };
    let bundles = list.bundles.iter().take_while(|_| joined.get().is_none());
    team.all_ok(team.workers.map(bundles, |bundle| bundle.visit(look)))?;
    Ok(!team.cluster.any(joined.get().is_some()))
}

/// Collective. What suggests that one end is a row number or a category.
fn odd_shape(team: &Team, list: &EdgeList) -> Result<Option<String>> {
    let mut sample: Vec<[u32; 2]> = Vec::new();
    let wanted = SAMPLED_EDGES.div_ceil(team.cluster.size());
    let outcome = list
        .bundles
        .iter()
        .try_for_each(|bundle| match wanted - sample.len() {
            0 => Ok(()),
            _ => bundle.visit(|edges| {
                sample.extend(
                    edges
                        .iter()
                        .map(|(source, target, _)| [source, target])
                        .take(wanted - sample.len()),
                )
            }),
        });
    team.cluster.agree(outcome)?;
    let (sample, _) = team.cluster.concatenate(&sample);
    let [sources, targets] = [0, 1].map(|end| {
        sample
            .iter()
            .map(|edge| edge[end])
            .collect::<foldhash::HashSet<u32>>()
    });
    let is_whole = sample.len() as u64 == list.edges;
    let are_apart = sources.is_disjoint(&targets);
    Ok(match () {
        () if targets.len() <= 2 && is_whole => Some(format!(
            "all edges lead to {}, as if that column held a category",
            counted(targets.len() as u64, "node")
        )),
        () if sources.len() == sample.len() && list.nodes as u64 >= list.edges => {
            Some("every source has one edge, as if that column numbered the rows".into())
        }
        () if are_apart && is_whole => Some(
            "no node has both an edge in and an edge out, as if the columns held different things"
                .into(),
        ),
        () => None,
    })
}

/// Collective.
fn strays(team: &Team, own: &Names, nodes: u64) -> Option<String> {
    let mut others = own
        .iter()
        .filter(|name| plain_integer(name.strip_prefix(b"-").unwrap_or(name)).is_none());
    let example = others.next().map(quoted);
    let count = team
        .cluster
        .sum(u64::from(example.is_some()) + others.take(nodes as usize / 10 + 2).count() as u64);
    let example = team
        .cluster
        .first(example)
        .filter(|_| 10 * count <= nodes || (count == 1 && nodes > 3))?;
    Some(format!(
        "most ids are integers; the graph also has {}, such as {example}, which may be a \
         header, a footer or a missing value",
        counted(count, "other")
    ))
}

/// Collective.
fn brackets(team: &Team, own: &Names, nodes: u64) -> Option<String> {
    let is_lopsided = |name: &&[u8]| {
        let opens = |byte: &u8| b"([{".contains(byte);
        let closes = |byte: &u8| b")]}".contains(byte);
        (name.first().is_some_and(opens) && !name.iter().any(closes))
            || (name.last().is_some_and(closes) && !name.iter().any(opens))
    };
    let count = team
        .cluster
        .sum(own.iter().filter(is_lopsided).count() as u64);
    let example = (2 * count > nodes)
        .then(|| team.cluster.first(own.iter().find(is_lopsided).map(quoted)))??;
    Some(format!(
        "most ids have half of a pair of brackets, such as {example}; write each edge as \
         two plain columns"
    ))
}

/// Collective. Names that differ only in case, padding or Unicode's form are distinct nodes, which
/// is seldom meant.
fn look_alikes(team: &Team, list: &EdgeList, own: &Names) -> Option<String> {
    let texts = || own.iter().filter_map(|name| str::from_utf8(name).ok());
    let is_unusual = |name: &&str| {
        name.trim().len() < name.len()
            || (!name.is_ascii() && (!is_nfkc(name) || name.contains(APOSTROPHES)))
    };
    let most = ODD_NAMES.div_ceil(team.cluster.size());
    let capitalised = texts()
        .take(16 * most)
        .filter(|name| name.chars().any(char::is_uppercase));
    let odd: Vec<String> = texts()
        .filter(is_unusual)
        .take(most)
        .chain(capitalised.take(most))
        .map(String::from)
        .collect();
    let mut seen: HashMap<String, String> = HashMap::new();
    let with_look_alike = |name: String| {
        let straighten = |c| if APOSTROPHES.contains(&c) { '\'' } else { c };
        let normal: String = name.trim().nfkc().map(straighten).collect();
        let lower = normal.to_lowercase();
        let is_other_node =
            |other: &String| *other != name && list.ids.ids.find(other.as_bytes()).is_some();
        let own_node = [normal, lower.clone()].into_iter().find(is_other_node);
        let other = own_node.or_else(|| seen.insert(lower, name.clone()))?;
        Some([other, name].map(|name| quoted(name.as_bytes())))
    };
    let all_odd = BTreeSet::from_iter(team.cluster.all_gather(&odd).into_iter().flatten());
    let pair = all_odd.into_iter().find_map(with_look_alike);
    let [one, other] = team.cluster.first(pair)?;
    Some(format!(
        "some names differ only in case, spacing or Unicode form, and are different nodes, \
         such as {one} and {other}"
    ))
}
