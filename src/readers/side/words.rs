//! What the name of a side file's column says about it.

use crate::files::names::among;
use crate::table::words::{Certainty, Name, normalised, words};

const NODES: &str = "node nodes nodeid vertex vertices vertexid seed seeds knoten";
/// Whole names that often stand above nodes.
const IDS: &str = "id url page address name label gene user key";
const SCORES: &str = "score scores pagerank pr ppr centrality";
const WEIGHTS: &str =
    "weight weights value probability prob personalization personalisation gewicht poids peso";
const PLACES: &str = "rank ranking place position pos platz rang";
const QUERIES: &str = "query queries queryid qid q";
const LABELS: &str = "label title name url host";
const GROUPS: &str = "\
    group groups community cluster category class partition module modularity component section \
    segment field topic gruppe groupe grupo";
/// The two sides of a redirect or a renaming.
const OLD: &str =
    "old original before previous former alias variant duplicate alt alte ancien ancienne";
const NEW: &str = "new final after canonical redirect redirects redirected replacement preferred \
                   neu neue nouveau nouvelle";

/// How surely a name is that of a column of nodes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Naming {
    None,
    /// One of its words is, as in `paper_id`.
    Compound,
    Id,
    Node,
}

pub struct Heading {
    whole: String,
    words: Vec<String>,
    name: Name,
}

impl Heading {
    pub fn of(name: &[u8]) -> Self {
        Self {
            whole: normalised(name),
            words: words(name),
            name: Name::of(name),
        }
    }

    /// 2 if the whole name is in the `list`, 1 if one of its words is, and otherwise 0.
    fn fit(&self, list: &str) -> u8 {
        let has_word = self
            .words
            .iter()
            .any(|word| among(list, word) && word.len() > 1);
        if among(list, &self.whole) {
            2
        } else {
            u8::from(has_word)
        }
    }

    pub fn naming(&self) -> Naming {
        match (self.fit(NODES), self.fit(IDS)) {
            (2, _) => Naming::Node,
            (_, 2) => Naming::Id,
            _ if self.score() > 0 || self.is_place() => Naming::None,
            (0, 0) if !self.name.is_identifier => Naming::None,
            _ => Naming::Compound,
        }
    }

    /// Like the methods below, this gives 0 for a name that does not suggest the role, and more
    /// the better it does.
    pub fn score(&self) -> u8 {
        self.fit(SCORES).max(self.whole.contains("pagerank").into())
    }

    pub fn weight(&self) -> u8 {
        self.fit(WEIGHTS)
    }

    pub fn query(&self) -> u8 {
        self.fit(QUERIES)
    }

    pub fn group(&self) -> u8 {
        self.fit(GROUPS)
    }

    pub fn label(&self) -> u8 {
        let position = LABELS.split(' ').position(|label| label == self.whole);
        position.map_or(self.fit(LABELS), |at| u8::MAX - at as u8)
    }

    /// Where a redirect begins.
    pub fn origin(&self) -> u8 {
        let is_source = self.name.roles[0] == Certainty::Sure;
        if self.name.is_attribute {
            0
        } else {
            2 * self.fit(OLD).min(1) + u8::from(is_source)
        }
    }

    /// Where a redirect leads.
    pub fn destination(&self) -> u8 {
        if self.name.is_attribute || self.origin() > 0 {
            return 0;
        }
        let is_target = self.name.roles[1] == Certainty::Sure && self.words.len() < 3;
        4 * self.fit("final").min(1) + 2 * self.fit(NEW).min(1) + u8::from(is_target)
    }

    /// Whether it names the places of a ranking.
    pub fn is_place(&self) -> bool {
        self.fit(PLACES) > 0 && self.score() == 0
    }

    /// Whether it names something that numbers stand for, but that is no amount, such as a year.
    pub fn is_no_amount(&self) -> bool {
        self.is_place()
            || self.naming() > Naming::None
            || self.group() > 0
            || self.fit("year date time timestamp code status") > 0
    }

    /// Whether it is what a data frame or a spreadsheet writes above its row numbers.
    pub fn is_index(&self) -> bool {
        self.whole.is_empty() || among("unnamed0 index indexlevel0 row rowid no nr", &self.whole)
    }

    /// Whether it is plainly the name of a column.
    pub fn is_known(&self) -> bool {
        let lists = [
            NODES,
            IDS,
            SCORES,
            WEIGHTS,
            PLACES,
            QUERIES,
            LABELS,
            GROUPS,
            OLD,
            NEW,
            "from to source target destination",
        ];
        let is_known = |word: &str| word.len() > 1 && lists.iter().any(|list| among(list, word));
        is_known(&self.whole)
            || self.whole == "q"
            || (self.words.len() > 1 && self.words.iter().all(|word| is_known(word)))
    }
}
