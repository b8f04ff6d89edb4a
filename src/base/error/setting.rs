//! The options that a message can name.
//!
//! A message is put together with `format!`, as in `"leave out {WEIGHTED}"`. A setting stands in it
//! between two NUL characters, which no path and no [`quoted`](super::quoted) text has, until a
//! front end spells it.

use std::fmt;

/// An option that bears on an error or a note.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting<'a> {
    /// The flag without its dashes, such as `max-iterations`.
    pub name: &'a str,
    /// The value that is meant, if a particular one is.
    pub value: Option<&'a str>,
    /// Whether it is only ever on or off.
    pub is_switch: bool,
}

pub const BIPARTITE: Mention = Mention::switch("bipartite");
pub const DEDUPE: Mention = Mention::switch("dedupe");
pub const FORCE: Mention = Mention::switch("force");
pub const HEADER: Mention = Mention::switch("header");
pub const NO_HEADER: Mention = Mention::switch("no-header");
pub const NO_LABELS: Mention = Mention::switch("no-labels");
pub const NO_QUOTES: Mention = Mention::switch("no-quotes");
pub const NO_SELF_LOOPS: Mention = Mention::switch("no-self-loops");
pub const NO_SHARED_MEMORY: Mention = Mention::switch("no-shared-memory");
pub const REVERSE: Mention = Mention::switch("reverse");
pub const SKIP_MISSING: Mention = Mention::switch("skip-missing");
pub const SKIP_UNKNOWN: Mention = Mention::switch("skip-unknown");
pub const SPLIT_OUTPUT: Mention = Mention::switch("split-output");
pub const UNDIRECTED: Mention = Mention::switch("undirected");
pub const UNWEIGHTED: Mention = Mention::switch("unweighted");
pub const WEIGHTED: Mention = Mention::switch("weighted");
pub const WHOLE_VECTOR: Mention = Mention::switch("whole-vector");

pub const CHECKPOINT: Mention = Mention::valued("checkpoint");
pub const CHECKPOINT_EVERY: Mention = Mention::valued("checkpoint-every");
pub const COLUMNS: Mention = Mention::valued("columns");
pub const COMMENTS: Mention = Mention::valued("comments");
pub const DAMPING: Mention = Mention::valued("damping");
pub const DANGLING: Mention = Mention::valued("dangling");
pub const DECIMAL: Mention = Mention::valued("decimal");
pub const DELIMITER: Mention = Mention::valued("delimiter");
pub const DROP_NODES: Mention = Mention::valued("drop-nodes");
pub const ENCODING: Mention = Mention::valued("encoding");
pub const ENGINE: Mention = Mention::valued("engine");
pub const EPSILON: Mention = Mention::valued("epsilon");
pub const EXCLUDE: Mention = Mention::valued("exclude");
pub const FORMAT: Mention = Mention::valued("format");
pub const ITERATIONS: Mention = Mention::valued("iterations");
pub const KEEP_NODES: Mention = Mention::valued("keep-nodes");
pub const LABELS: Mention = Mention::valued("labels");
pub const MAX_ITERATIONS: Mention = Mention::valued("max-iterations");
pub const MEMORY: Mention = Mention::valued("memory");
pub const MERGE: Mention = Mention::valued("merge");
pub const NODE: Mention = Mention::valued("node");
pub const NODES: Mention = Mention::valued("nodes");
pub const NODE_COUNT: Mention = Mention::valued("node-count");
pub const ONLY: Mention = Mention::valued("only");
pub const PERSONALIZE: Mention = Mention::valued("personalize");
pub const PROVE_TOP: Mention = Mention::valued("prove-top");
pub const QUERIES: Mention = Mention::valued("queries");
pub const REMOVE_NODES: Mention = Mention::valued("remove-nodes");
pub const SCORES: Mention = Mention::valued("scores");
pub const SCRATCH: Mention = Mention::valued("scratch");
pub const SOURCE: Mention = Mention::valued("source");
pub const START: Mention = Mention::valued("start");
pub const SUM_BY: Mention = Mention::valued("sum-by");
pub const THREADS: Mention = Mention::valued("threads");
pub const TOL: Mention = Mention::valued("tol");
pub const WEIGHT: Mention = Mention::valued("weight");
pub const WEIGHT_MAP: Mention = Mention::valued("weight-map");
pub const WITH: Mention = Mention::valued("with");
pub const WITHIN: Mention = Mention::valued("within");
pub const WHERE: Mention = Mention::valued("where");

pub const FORMAT_EDGES: Mention = FORMAT.with("edges");
pub const FORMAT_ADJACENCY: Mention = FORMAT.with("adjacency");
pub const FORMAT_MATRIX: Mention = FORMAT.with("matrix");
pub const FORMAT_JSONL: Mention = FORMAT.with("jsonl");
pub const FORMAT_SIF: Mention = FORMAT.with("sif");
pub const FORMAT_METIS: Mention = FORMAT.with("metis");
pub const DECIMAL_POINT: Mention = DECIMAL.with("point");
pub const DECIMAL_COMMA: Mention = DECIMAL.with("comma");
pub const DANGLING_UNIFORM: Mention = DANGLING.with("uniform");

pub const ENGINE_MAPREDUCE: Mention = ENGINE.with("mapreduce");

const OPENING: &str = "\0<";
const CLOSING: &str = ">\0";

/// A setting, as it stands in a message that is not spelled yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mention<'a>(Setting<'a>);

impl<'a> Mention<'a> {
    const fn switch(name: &'a str) -> Self {
        Self(Setting {
            name,
            value: None,
            is_switch: true,
        })
    }

    const fn valued(name: &'a str) -> Self {
        Self(Setting {
            name,
            value: None,
            is_switch: false,
        })
    }

    pub const fn with(self, value: &'a str) -> Self {
        Self(Setting {
            value: Some(value),
            ..self.0
        })
    }
}

impl fmt::Display for Mention<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Setting {
            name,
            value,
            is_switch,
        } = self.0;
        let (equals, value) = (if is_switch { "" } else { "=" }, value.unwrap_or_default());
        write!(formatter, "{OPENING}{name}{equals}{value}{CLOSING}")
    }
}

/// As the command's flag.
impl fmt::Display for Setting<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.value {
            Some(value) => write!(formatter, "--{} {value}", self.name),
            None => write!(formatter, "--{}", self.name),
        }
    }
}

pub fn as_flag(setting: Setting) -> String {
    setting.to_string()
}

/// The text before the first setting of a `message`, that setting, and the text after it.
fn split_at_setting(message: &str) -> Option<(&str, Setting<'_>, &str)> {
    let (before, rest) = message.split_once(OPENING)?;
    let (inside, after) = rest.split_once(CLOSING)?;
    let Mention(setting) = match inside.split_once('=') {
        None => Mention::switch(inside),
        Some((name, "")) => Mention::valued(name),
        Some((name, value)) => Mention::valued(name).with(value),
    };
    Some((before, setting, after))
}

/// The settings that a `message` names.
pub fn settings(mut message: &str) -> impl Iterator<Item = Setting<'_>> {
    std::iter::from_fn(move || {
        let (_, setting, after) = split_at_setting(message)?;
        message = after;
        Some(setting)
    })
}

/// The `message`, with each setting in the words of `spelling`.
pub fn spell(mut message: &str, mut spelling: impl FnMut(Setting) -> String) -> String {
    let mut spelled = String::new();
    while let Some((before, setting, after)) = split_at_setting(message) {
        spelled += before;
        spelled += &spelling(setting);
        message = after;
    }
    spelled + message
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_settings_are_spelled() {
        let columns = COLUMNS.with("a=b,c");
        let message = format!("--tol.txt: give {WEIGHTED}, {TOL} or {columns}");
        let mut met = Vec::new();
        let flags = spell(&message, |setting| {
            met.push((setting.is_switch, setting.value.is_some()));
            as_flag(setting)
        });
        assert_eq!(
            flags,
            "--tol.txt: give --weighted, --tol or --columns a=b,c"
        );
        assert_eq!(met, [(true, false), (false, false), (false, true)]);
    }
}
