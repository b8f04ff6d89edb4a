//! A second look, once the whole graph is read: does its shape betray a misread file?
//!
//! Where it does, the file is refused, with the option that settles the doubt. Only what a rightly read
//! graph can also have is a warning.

use std::collections::{BTreeSet, HashMap};

use unicode_normalization::{UnicodeNormalization, is_nfkc};

use base::cluster::team::Team;
use base::error::setting::{
    COLUMNS, COMMENTS, DELIMITER, FORMAT, FORMAT_EDGES, HEADER, NO_HEADER, WHERE,
};
use base::error::{Error, Result, counted, quoted};
use base::ids::spelling::APOSTROPHES;
use base::ids::{Ids, Names};
use base::storage::edge_columns::EdgeColumns;
use readers::detect::input_file::InputFile;
use readers::detect::layout::Layout;
use readers::options::ReadOptions;
use readers::plan::{Guesses, Plan};
use readers::text::numbers::plain_integer;
use solver::graph::edge_list::EdgeList;

use super::totals;

/// A smaller graph can have any shape by chance.
const FEWEST_EDGES: u64 = 10;

/// Each process judges the shape from this many edges, and looks for this many kinds of odd name.
const SAMPLED_EDGES: usize = 1 << 13;
const ODD_NAMES: usize = 1 << 10;

/// Collective.
pub fn review(
    team: &Team,
    list: &EdgeList,
    files: &[InputFile],
    options: &ReadOptions,
) -> Result<()> {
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
    if let (Some(declared), [_]) = (plan.size.nodes, files)
        && declared != list.nodes as u64
    {
        team.note(format!(
            "{name}: the header declares {}, but the graph has {}",
            counted(declared, "node"),
            list.nodes
        ));
    }
    for fact in examine(team, list, plan, options).map_err(|error| error.about(name))? {
        team.warn(format!("{name}: {fact}"));
    }
    Ok(())
}

/// Collective. Refuses a misread file, or returns the warnings.
fn examine(
    team: &Team,
    list: &EdgeList,
    plan: &Plan<Layout>,
    options: &ReadOptions,
) -> Result<Vec<String>> {
    let mut facts = vec![first_row_as_header(team, list, &plan.guesses)?];
    check_header_is_no_edge(team, list, &plan.guesses)?;
    let selection = plan.layout.selection();
    if selection.is_some() {
        totals::check_margins(team, list, options)?;
    }
    if let Layout::Matrix(_) = plan.layout {
        totals::check_stochastic(team, list, options)?;
    }
    let are_guessed = selection.is_some_and(|selection| !selection.are_named);
    if are_guessed && plan.guesses.has_spare_columns && list.edges >= FEWEST_EDGES {
        facts.push(odd_shape(team, list)?);
    }
    if let Ids::Names(own) = &list.ids.ids {
        if selection.is_some() && options.format.is_none() {
            check_brackets(team, own, list.nodes as u64)?;
        }
        facts.push(strays(team, own, list.nodes as u64));
        facts.push(look_alikes(team, list, own));
    }
    Ok(facts.into_iter().flatten().collect())
}

/// Collective. Doubts a first edge that stands alone, and refuses one that is plainly a header.
fn first_row_as_header(team: &Team, list: &EdgeList, guesses: &Guesses) -> Result<Option<String>> {
    let ends = match &guesses.first_row {
        Some(ends) if list.edges > 3 && is_isolated(team, list, ends)? => ends,
        _ => return Ok(None),
    };
    let [source, target] = ends.each_ref().map(|end| quoted(end.as_bytes()));
    let doubt = format!(
        "{source} and {target} stand in the first row and nowhere else; give {HEADER} if they \
         name the columns, or {NO_HEADER} if they are an edge"
    );
    // In a sparse graph many edges stand alone, and so the first one may.
    let is_dense = list.edges >= FEWEST_EDGES.max(3 * list.nodes as u64 / 2);
    let are_words = !ends.iter().any(|end| end.contains(char::is_numeric));
    if (list.edges >= FEWEST_EDGES && guesses.has_usual_word) || (is_dense && are_words) {
        return Err(Error::at_line("", 1, doubt));
    }
    Ok(Some(doubt))
}

/// Collective.
fn check_header_is_no_edge(team: &Team, list: &EdgeList, guesses: &Guesses) -> Result<()> {
    let Some(ends) = guesses
        .header
        .as_ref()
        .filter(|ends| !numbers_of(team, list, ends).contains(&None))
    else {
        return Ok(());
    };
    let [source, target] = ends.each_ref().map(|end| quoted(end.as_bytes()));
    Err(Error::input(format!(
        "{source} and {target} look like a header, but are nodes too; give {HEADER} if they name \
         the columns, or {NO_HEADER} if they are an edge"
    )))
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
    let advise = |shape: &str| format!("{shape}; if those are not the edges' ends, give {COLUMNS}");
    if targets.len() <= 2 && is_whole {
        return Err(Error::input(format!(
            "all edges lead to {}, as if that column held a category; name the edges' ends with \
             {COLUMNS}",
            counted(targets.len() as u64, "node")
        )));
    }
    Ok(
        if sources.len() == sample.len() && list.nodes as u64 >= list.edges {
            Some(advise(
                "every source has one edge, as if that column numbered the rows",
            ))
        } else {
            (are_apart && is_whole).then(|| {
                advise(
                    "no node has both an edge in and an edge out, as if the columns held \
                     different things",
                )
            })
        },
    )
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
        "most ids are integers; the graph also has {}, such as {example}, which may be a header, \
         a footer or a missing value",
        counted(count, "other")
    ))
}

/// Collective.
fn check_brackets(team: &Team, own: &Names, nodes: u64) -> Result<()> {
    let is_lopsided = |name: &&[u8]| {
        let opens = |byte: &u8| b"([{".contains(byte);
        let closes = |byte: &u8| b")]}".contains(byte);
        (name.first().is_some_and(opens) && !name.iter().any(closes))
            || (name.last().is_some_and(closes) && !name.iter().any(opens))
    };
    let count = team
        .cluster
        .sum(own.iter().filter(is_lopsided).count() as u64);
    if 2 * count <= nodes {
        return Ok(());
    }
    let example = team
        .cluster
        .first(own.iter().find(is_lopsided).map(quoted))
        .unwrap_or_default();
    Err(Error::input(format!(
        "most ids have half of a pair of brackets, such as {example}; write each edge as two \
         plain columns, or give {FORMAT_EDGES} to take the text as it is"
    )))
}

/// Collective. Names that differ only in case or in look-alike characters are distinct nodes, which
/// is seldom meant.
fn look_alikes(team: &Team, list: &EdgeList, own: &Names) -> Option<String> {
    let texts = || own.iter().filter_map(|name| str::from_utf8(name).ok());
    let is_unusual =
        |name: &&str| !name.is_ascii() && (!is_nfkc(name) || name.contains(APOSTROPHES));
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
        "some names differ only in case or in look-alike characters, and are different nodes, \
         such as {one} and {other}"
    ))
}
