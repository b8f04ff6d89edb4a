//! What a column's name says about it. Words are only one kind of evidence: they give the
//! direction, and the values must agree.

use std::sync::LazyLock;

use crate::files::names::among;

/// Words that leave little doubt about which end a column is, and words that only suggest it.
const SOURCES: &str = "\
    source sources src from citing citer origin referrer referer referring linking \
    sender quelle quell von absender origen origem origine fuente fonte sorgente desde \
    remitente expéditeur bron van från källa kilde fra lähde źródło zrodlo zdroj odkud \
    kaynak forrás источник откуда отправитель джерело πηγή 源 起点 来源 始点 リンク元 출발 소스";
const LIKELY_SOURCES: &str =
    "follower start parent subject caller payer departure orig de da od от";
const TARGETS: &str = "\
    destination target targets dst dest to tgt trg cited referenced receiver recipient \
    ziel nach empfänger destino destinazione cible destinataire destinatario objetivo \
    alvo hacia vers doel naar bestemming till mål kohde cel cíl hedef cél цель куда \
    получатель назначение приёмник приемник ціль στόχος 目标 目標 终点 終点 リンク先 도착 대상";
const LIKELY_TARGETS: &str = "\
    followee followed following end child object callee payee linked sink arrival \
    reference references cites an til para do kam к";

/// The two parties to a deal or a contest. They name the ends, but do not say which way an edge
/// points.
const PARTIES: &str = "buyer seller winner loser importer exporter lender borrower";

/// The parent in a hierarchy whose nodes number the rows.
const SUPERIORS: &str = "parent manager boss supervisor mentor advisor reports reply father mother";

/// The two kinds of node that recommendations are made from.
const PEOPLE: &str = "\
    user users customer member visitor client reader listener player student author \
    actor person shopper";
const THINGS: &str = "\
    item items product movie film book song track artist album video article paper \
    game business venue place recipe course tag sku dish";

/// Words that name a row as such.
const INDEXES: &str = "id idx index row rowid no nr number unnamed edge level";

/// Words that name a node as such.
const IDENTIFIERS: &str = "\
    id ids url uri node nodes vertex vertices key address adresse link page idx index \
    ip doi knoten seite адрес";

/// Words that name something about a node or an edge.
const ATTRIBUTES: &str = "\
    title titel titre titolo título text anchor category class description note \
    comment code language lang port lat lon latitude longitude country";
const RELATIONS: &str =
    "type typ tipo тип kind relation relationship predicate interaction label status";
const MEASURES: &str = "\
    date datum time timestamp year created rank degree size length depth position age \
    quantity qty price";

const WEIGHTS: &str = "weight weights edgeweight w value count strength cost amount rating score \
     combinedscore freq frequency gewicht poids peso вес 权重";

/// Further words of which column names are made.
const COMMON: &str = "\
    name person friend user links neighbour neighbor paper article citation author \
    site domain head tail follows outlink item gene protein interactor actor entity \
    account airport city station work col column field var unnamed v x c n u package \
    dependency dependencies module import requires employee company donor regulator \
    word term host file function team member owner repo project supplier vendor doctor \
    patient teacher drug disease species predator prey refs citations neighbors \
    neighbours friends";

/// What spreadsheets and data frames call a row or a column of totals.
pub const TOTALS: [&str; 21] = [
    "Total",
    "Totals",
    "Total:",
    "Grand Total",
    "Grand total",
    "Sum",
    "All",
    "Count",
    "Summe",
    "Gesamt",
    "Gesamtergebnis",
    "Totale",
    "Totaal",
    "Total général",
    "Total general",
    "Suma",
    "Итого",
    "Всего",
    "合计",
    "总计",
    "合計",
];

pub fn is_total(name: &[u8]) -> bool {
    TOTALS
        .iter()
        .any(|total| normalised(total.as_bytes()) == normalised(name))
}

fn is_known(word: &str) -> bool {
    static KNOWN: LazyLock<foldhash::HashSet<&str>> = LazyLock::new(|| {
        let ends = [
            SOURCES,
            LIKELY_SOURCES,
            TARGETS,
            LIKELY_TARGETS,
            PARTIES,
            SUPERIORS,
            PEOPLE,
            THINGS,
        ];
        let others = [
            IDENTIFIERS,
            ATTRIBUTES,
            RELATIONS,
            MEASURES,
            WEIGHTS,
            COMMON,
        ];
        ends.iter()
            .chain(&others)
            .flat_map(|list| list.split(' '))
            .collect()
    });
    KNOWN.contains(word)
}

/// Whether one of the two names is of people and the other of things, as in `user_id` and
/// `movieId`.
pub fn are_two_kinds(one: &[u8], other: &[u8]) -> bool {
    let is_of = |name, list| words(name).iter().any(|word| among(list, word));
    let is_only_of = |name, list, rival| is_of(name, list) && !is_of(name, rival);
    [(PEOPLE, THINGS), (THINGS, PEOPLE)]
        .into_iter()
        .any(|(first, second)| is_only_of(one, first, second) && is_only_of(other, second, first))
}

/// A column's name without case, spaces or punctuation.
pub fn normalised(name: &[u8]) -> String {
    String::from_utf8_lossy(name)
        .chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

pub fn weight_names() -> Vec<&'static str> {
    WEIGHTS.split_whitespace().collect()
}

/// The words of `FromNodeId`, `src_url`, `Zielseite` or `Person 1`.
pub fn words(name: &[u8]) -> Vec<String> {
    let characters: Vec<char> = String::from_utf8_lossy(&name[..name.len().min(80)])
        .chars()
        .collect();
    let belong_together = |a: &char, b: &char| {
        a.is_alphanumeric()
            && b.is_alphanumeric()
            && a.is_numeric() == b.is_numeric()
            && is_unspaced(*a) == is_unspaced(*b)
            && !(a.is_lowercase() && b.is_uppercase())
    };
    let pieces = characters
        .chunk_by(belong_together)
        .filter(|piece| piece[0].is_alphanumeric());
    pieces
        .map(|piece| {
            piece
                .iter()
                .flat_map(|c| c.to_lowercase())
                .collect::<String>()
        })
        .flat_map(|word| parts(&word, 3).unwrap_or(vec![word]))
        .collect()
}

/// Whether `character` is of a script that leaves no spaces between words.
fn is_unspaced(character: char) -> bool {
    character > '\u{2E80}'
}

/// `word` as up to `most` known words in a row. In scripts without spaces, one known word is
/// enough.
fn parts(word: &str, most: usize) -> Option<Vec<String>> {
    if is_known(word) {
        return Some(vec![word.into()]);
    }
    let is_role = |part: &str| among(SOURCES, part) || among(TARGETS, part);
    let is_unspaced = word.chars().any(is_unspaced);
    word.char_indices()
        .rev()
        .filter(|&(at, _)| most > 1 && at > 0 && word.len() < 30)
        .find_map(|(at, _)| {
            let (first, rest) = word.split_at(at);
            if is_unspaced {
                return (is_role(first) || is_role(rest)).then(|| vec![first.into(), rest.into()]);
            }
            let is_whole_word = |part: &str| part.len() > 2 || ["to", "id"].contains(&part);
            let rest =
                (is_whole_word(first) && is_known(first)).then(|| parts(rest, most - 1))??;
            is_whole_word(&rest[0]).then(|| [vec![first.into()], rest].concat())
        })
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    #[default]
    None,
    Likely,
    Sure,
}

#[derive(Default)]
pub struct Name {
    /// How surely it names the source, and the target.
    pub roles: [Certainty; 2],
    /// The name's other words, without a last mark that tells twins apart.
    pub stem: String,
    /// The `1` of `protein1`, or the `b` of `Interactor B`.
    mark: Option<String>,
    pub is_identifier: bool,
    pub is_party: bool,
    pub is_superior: bool,
    /// Whether the name is empty, or names the row itself.
    pub is_index: bool,
    /// It names something about a node or an edge, which may be a relation or a measure.
    pub is_attribute: bool,
    pub is_relation: bool,
    pub is_measure: bool,
    /// Whether the name has only words that column names are usually made of.
    pub is_usual: bool,
}

impl Name {
    pub fn of(name: &[u8]) -> Self {
        let words = words(name);
        let is_mark =
            |word: &str| ["0", "1", "2", "a", "b", "i", "j", "u", "v", "x", "y"].contains(&word);
        let mark = words.iter().rposition(|word| is_mark(word));
        let mut found = Self {
            mark: mark.map(|at| words[at].clone()),
            ..Self::default()
        };
        for (at, word) in words.iter().enumerate().filter(|&(at, _)| Some(at) != mark) {
            // A short word such as `de` suggests an end only where it is the whole name,
            // since it is common inside longer ones, as in `Code de statut`.
            let is_likely =
                |list| among(list, word) && (word.chars().count() > 2 || words.len() == 1);
            let certainty = |sure, likely| {
                if among(sure, word) {
                    Certainty::Sure
                } else if is_likely(likely) {
                    Certainty::Likely
                } else {
                    Certainty::None
                }
            };
            let mut roles = [
                certainty(SOURCES, LIKELY_SOURCES),
                certainty(TARGETS, LIKELY_TARGETS),
            ];
            // What is `cited by` or `followed by` something is its target.
            if words.get(at + 1).is_some_and(|next| next == "by") && roles[1] > Certainty::None {
                roles = [Certainty::Sure, Certainty::None];
            }
            if roles == [Certainty::None; 2] {
                found.stem += word;
            } else if roles.iter().max() >= found.roles.iter().max() {
                found.roles = roles;
            }
        }
        let has_one_of = |list| words.iter().any(|word| among(list, word));
        found.is_identifier = has_one_of(IDENTIFIERS);
        found.is_party = has_one_of(PARTIES)
            && words
                .iter()
                .all(|word| among(PARTIES, word) || among("id name", word));
        found.is_superior = has_one_of(SUPERIORS);
        found.is_index = words.iter().all(|word| among(INDEXES, word) || word == "0");
        found.is_relation = has_one_of(RELATIONS);
        found.is_measure = (has_one_of(MEASURES) || has_one_of(WEIGHTS)) && !found.is_identifier;
        found.is_attribute = has_one_of(ATTRIBUTES) || found.is_relation || found.is_measure;
        found.is_usual = words.iter().any(|word| {
            is_known(word)
                && (word.len() > 2
                    || among(IDENTIFIERS, word)
                    || word == "to"
                    || found.mark.is_some())
        }) && words.iter().all(|word| is_known(word) || is_mark(word));
        found
    }

    /// Whether the two are `node1` and `node2`, or the like.
    pub fn is_twin_of(&self, other: &Self) -> bool {
        let marks = self.mark.as_deref().zip(other.mark.as_deref());
        self.stem == other.stem
            && matches!(
                marks,
                Some(("0", "1") | ("1", "2") | ("a", "b") | ("i", "j") | ("u", "v") | ("x", "y"))
            )
    }
}

/// How surely some two of `names` are a source and a target.
pub fn names_both_ends(names: &[Name]) -> Certainty {
    let pairs = names
        .iter()
        .flat_map(|source| names.iter().map(move |target| (source, target)));
    let are_a_pair = |(source, target): &(&Name, &Name)| {
        source.stem == target.stem || (source.is_usual && target.is_usual)
    };
    pairs
        .filter(are_a_pair)
        .map(|(source, target)| source.roles[0].min(target.roles[1]))
        .max()
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roles_are_found_as_words_inside_names() {
        let role = |name: &str| {
            Name::of(name.as_bytes())
                .roles
                .map(|role| role == Certainty::Sure)
        };
        for name in [
            "FromNodeId",
            "fromnodeid",
            "src_url",
            "Referring page URL",
            "Quellseite",
            "cited_by",
            "源节点",
            "_graphArSrcIndex",
            "ИСТОЧНИК",
        ] {
            assert_eq!(role(name), [true, false], "{name}");
        }
        for name in [
            "ToNodeId",
            "page_to",
            "Ziel-URL",
            "referenced_work_id",
            "目标节点",
        ] {
            assert_eq!(role(name), [false, true], "{name}");
        }
        for name in ["resource", "tomato", "Toronto", "total", "Code de statut"] {
            assert_eq!(role(name), [false, false], "{name}");
        }
    }
}
