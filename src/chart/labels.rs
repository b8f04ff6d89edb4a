//! Fitting names and numbers into a picture, so that each still says what tells it from the others.

use std::collections::BTreeMap;

/// A prefix of fewer characters than this is not worth a line of its own.
const SHORTEST_PREFIX: usize = 8;

/// How many characters' room `text` takes. East Asian characters take that of two.
pub fn columns(text: impl Iterator<Item = char>) -> usize {
    text.map(|character| if character < '\u{2E80}' { 1 } else { 2 })
        .sum()
}

/// As many of the `characters` as fit into `room` columns.
fn fitting(characters: impl Iterator<Item = char>, mut room: usize) -> Vec<char> {
    let fits = |&character: &char| {
        room.checked_sub(columns([character].into_iter()))
            .inspect(|&left| room = left)
            .is_some()
    };
    characters.take_while(fits).collect()
}

/// Within `most` columns. It keeps the start and the end, which is where names mostly differ.
pub fn shortened(text: &str, most: usize) -> String {
    if columns(text.chars()) <= most {
        return text.into();
    }
    let (start, end) = (
        fitting(text.chars(), (most - 1) / 2),
        fitting(text.chars().rev(), most / 2),
    );
    start
        .into_iter()
        .chain(['…'])
        .chain(end.into_iter().rev())
        .collect()
}

/// Each of `labels` within `most` columns. Where two would come out alike, each shows the place at which
/// it parts from the other.
pub fn fit_all(labels: &[&str], most: usize) -> Vec<String> {
    let short = Vec::from_iter(labels.iter().map(|label| shortened(label, most)));
    let mut alike = BTreeMap::<&str, Vec<&str>>::new();
    short
        .iter()
        .zip(labels)
        .for_each(|(short, label)| alike.entry(short).or_default().push(label));
    let fit = |(own, label): (&String, &&str)| {
        let shared = |other: &&str| {
            label
                .chars()
                .zip(other.chars())
                .take_while(|(one, other)| one == other)
                .count()
        };
        match alike[&**own]
            .iter()
            .filter(|&other| other != label)
            .map(shared)
            .max()
        {
            Some(shared) => shortened(
                &String::from_iter(
                    ['…']
                        .into_iter()
                        .chain(label.chars().skip(shared.saturating_sub(most / 4))),
                ),
                most,
            ),
            None => own.clone(),
        }
    };
    short.iter().zip(labels).map(fit).collect()
}

/// The start that most of some names share, such as a host.
pub struct SharedStart(String);

impl SharedStart {
    /// It ends before a separator, and two in three names have it. Of the commonest, the longest is taken.
    pub fn of(names: impl Iterator<Item = String>) -> Self {
        let names = Vec::from_iter(std::collections::BTreeSet::from_iter(names));
        let mut counts = BTreeMap::<&str, usize>::new();
        for name in &names {
            for (end, _) in name.match_indices(['/', ':', '#']).filter(|&(end, _)| {
                !name[..end].ends_with([':', '/']) && !name[end..].starts_with("://")
            }) {
                *counts.entry(&name[..end]).or_default() += 1;
            }
        }
        let shared = counts.into_iter().filter(|&(start, count)| {
            count > 1 && 3 * count >= 2 * names.len() && start.len() >= SHORTEST_PREFIX
        });
        Self(
            shared
                .max_by_key(|&(start, count)| (count, start.len()))
                .map_or("", |(start, _)| start)
                .into(),
        )
    }

    pub fn abbreviate(&self, name: &str) -> String {
        let rest = name
            .strip_prefix(&self.0)
            .filter(|rest| !self.0.is_empty() && rest.starts_with(['/', ':', '#']));
        rest.map_or(name.into(), |rest| format!("…{rest}"))
    }

    /// What a picture says of it below its title.
    pub fn caption(&self) -> Option<String> {
        (!self.0.is_empty()).then(|| format!("… stands for {}", shortened(&self.0, 85)))
    }
}

/// Four significant digits, without an exponent unless there would be a dozen zeros.
pub fn plain(value: f64) -> String {
    match value.abs().log10().floor() {
        _ if value == 0.0 => "0".into(),
        magnitude if magnitude < -12.0 => format!("{value:.3e}"),
        magnitude => format!("{value:.*}", (3.0 - magnitude).max(0.0) as usize),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_is_said_once_and_long_labels_stay_apart() {
        let urls = [
            "https://shop.example/a",
            "https://shop.example/b/c",
            "https://other.example/",
        ];
        let start = SharedStart::of(urls.map(String::from).into_iter());
        assert_eq!(
            urls.map(|url| start.abbreviate(url)),
            ["…/a", "…/b/c", urls[2]]
        );
        let long = ["x", "y"].map(|middle| format!("{0}{middle}{0}", "-".repeat(60)));
        let fitted = fit_all(&[&long[0], &long[1]], 20);
        assert!(
            fitted[0].contains('x') && fitted[1].contains('y'),
            "{fitted:?}"
        );
        assert_eq!([0.04002, 12.5, 0.0].map(plain), ["0.04002", "12.50", "0"]);
    }
}
