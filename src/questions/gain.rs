//! What one new link would add to its target's score. `docs/mathematics.md` derives it.
//!
//! It takes only the *visits* between the link's ends: how often a surfer who starts at one is
//! expected at the other before teleporting, the start included.

/// One end of the new link.
#[derive(Clone, Copy)]
pub struct LinkEnd {
    pub score: f64,
    /// The weight of its out-edges, where the new one has 1.
    pub out_weight: f64,
    /// The visits from it to itself.
    pub returns: f64,
    /// The visits from it to the other end.
    pub to_other: f64,
}

impl LinkEnd {
    /// What each unit of score on a new edge from here adds to the score here.
    fn effect_here(self, other: Self, damping: f64) -> f64 {
        damping * other.to_other - self.returns + 1.0
    }

    /// The same for the score at the `other` end.
    fn effect_there(self, other: Self, damping: f64) -> f64 {
        damping * other.returns - self.to_other
    }
}

/// By Sherman and Morrison; or by Woodbury, for a link that `has_mirror`.
pub fn gain(source: LinkEnd, target: LinkEnd, damping: f64, has_mirror: bool) -> f64 {
    // An end's new score is what its new edge carries, times its new out-weight.
    let resistance = |end: LinkEnd, other| end.out_weight + 1.0 - end.effect_here(other, damping);
    let (forward, backward) = (resistance(source, target), resistance(target, source));
    let brought = source.effect_there(target, damping);
    if !has_mirror {
        return (source.score / forward * brought).max(0.0);
    }
    let returned = target.effect_there(source, damping);
    let determinant = forward * backward - brought * returned;
    let carried = (source.score * backward + returned * target.score) / determinant;
    let carried_back = (target.score * forward + brought * source.score) / determinant;
    carried * brought + carried_back * target.effect_here(source, damping)
}
