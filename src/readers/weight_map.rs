//! `--weight-map`: the weight of each category of edge.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use base::error::setting::WEIGHT_MAP;
use base::error::{Error, listing, quoted};
use base::ids::spelling::canonical;

use crate::plan::Tally;
use crate::text::numbers::is_weight;

/// How many values that are not listed a message can show.
const SHOWN: usize = 8;

/// The weight of each value of a column or an attribute. It parses from `Content=1,Footer=0.1`, in
/// which `*` stands for all other values.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WeightMap {
    categories: Vec<(String, f64)>,
    rest: Option<f64>,
}

impl WeightMap {
    /// Of each category's name and weight.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] for a name that stands twice, or a weight that is negative or not finite.
    pub fn new(weights: impl IntoIterator<Item = (impl AsRef<str>, f64)>) -> Result<Self, Error> {
        let mut categories = Vec::<(String, f64)>::new();
        for (name, weight) in weights {
            let name =
                String::from_utf8_lossy(&canonical(name.as_ref().trim().as_bytes())).into_owned();
            if !is_weight(weight) || categories.iter().any(|(other, _)| *other == name) {
                return Err(Error::usage(format!(
                    "give {} one weight, which is a number from 0 up",
                    quoted(name.as_bytes())
                )));
            }
            categories.push((name, weight.abs()));
        }
        let rest = categories
            .extract_if(.., |(name, _)| name == "*")
            .next()
            .map(|(_, weight)| weight);
        Ok(Self { categories, rest })
    }

    /// The weight of a `value`, unless it has none. Its category is marked in the `tally`.
    #[inline]
    pub(crate) fn get(&self, value: &[u8], tally: &mut Tally) -> Option<f64> {
        let position = |value: &[u8]| {
            self.categories
                .iter()
                .position(|(name, _)| name.as_bytes() == value)
        };
        let otherwise_spelt =
            || position(&canonical(value)).or_else(|| position(value.strip_suffix(b".0")?));
        let Some(at) = position(value).or_else(otherwise_spelt) else {
            if tally.other_categories.len() < SHOWN
                && !tally.other_categories.iter().any(|other| other == value)
            {
                tally.other_categories.push(value.into());
            }
            return self.rest;
        };
        tally.met_categories |= 1 << at.min(63);
        Some(self.categories[at].1)
    }

    /// As [`Self::get`], with the refusal of a value that is not listed.
    pub(crate) fn weight(&self, value: &[u8], tally: &mut Tally) -> Result<f64, String> {
        self.get(value, tally).ok_or_else(|| {
            let listed = listing(
                self.categories
                    .iter()
                    .map(|(name, _)| quoted(name.as_bytes())),
            );
            let unlisted = listing(tally.other_categories.iter().map(|name| quoted(name)));
            format!(
                "{WEIGHT_MAP} has no weight for {}, but only for {listed}; add {unlisted}, or `*` \
                 for the rest",
                quoted(value)
            )
        })
    }

    /// Refuses a category that no edge has, where its edges may have been taken for the rest.
    pub(crate) fn check_all_are_met(&self, tally: &Tally) -> Result<(), Error> {
        let is_met = |at: usize| tally.met_categories >> at.min(63) & 1 == 1;
        let unmet = (0..self.categories.len()).find(|&at| !is_met(at));
        let Some(unmet) = unmet.filter(|_| !tally.other_categories.is_empty()) else {
            return Ok(());
        };
        let met = (0..self.categories.len())
            .filter(|&at| is_met(at))
            .map(|at| self.categories[at].0.as_bytes());
        let existing =
            BTreeSet::from_iter(met.chain(tally.other_categories.iter().map(Vec::as_slice)));
        Err(Error::input(format!(
            "{WEIGHT_MAP} names {}, which no edge has; correct it or leave it out. The edges have \
             {}",
            quoted(self.categories[unmet].0.as_bytes()),
            listing(existing.into_iter().map(quoted))
        )))
    }
}

impl FromStr for WeightMap {
    type Err = Error;

    /// A name may hold commas and equals signs: a pair ends at the first comma after `=NUMBER`.
    fn from_str(text: &str) -> Result<Self, Error> {
        let (mut weights, mut start) = (Vec::new(), 0);
        for end in text
            .match_indices(',')
            .map(|(at, _)| at)
            .chain([text.len()])
        {
            if let Some((name, weight)) = text[start..end].rsplit_once('=')
                && let Ok(weight) = weight.trim().parse()
            {
                weights.push((name, weight));
                start = end + 1;
            }
        }
        if start <= text.len() {
            return Err(Error::usage(
                "give NAME=WEIGHT for each category, such as 'Content=1,Footer=0.1,*=0.5'",
            ));
        }
        Self::new(weights)
    }
}

impl Hash for WeightMap {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.categories
            .iter()
            .for_each(|(name, weight)| (name, weight.to_bits()).hash(state));
        self.rest.map(f64::to_bits).hash(state);
    }
}
