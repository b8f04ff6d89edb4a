//! The type of the contributions. Any gives the same bound: a narrow one is quicker to send and to
//! fetch, and what it rounds off stays in the residual.

use super::anderson;
use super::options::{Options, Solver};
use crate::engine::Engine;
use crate::engine::prediction::NodeBytes;
use crate::runtime::exact::ROUNDOFF;

/// The contributions of this many nodes stay in a core's own cache even at 32 bits.
const CACHED_NODES: usize = 1 << 18;

#[derive(Clone, Copy)]
pub enum Precision {
    Half = 2,
    Single = 4,
    Double = 8,
}

impl Precision {
    pub fn of(engine: Engine, nodes: usize, weighted: bool, options: &Options) -> Self {
        // Near the floor, the rounding of each further pass that a restart takes is too much.
        let is_near_floor = options.tolerance * (1.0 - options.damping) < 200.0 * ROUNDOFF;
        // Rough steps would cost passes where earlier scores must be loaded, where a pass gains
        // nearly three digits, and where extrapolated steps are much larger than the residual.
        let suits_rough_steps = options.start.is_none() && (0.1..=0.9).contains(&options.damping);
        if weighted || options.method() == Solver::Power || is_near_floor {
            Self::Double
        } else if engine.gains_from_narrow_contributions() && nodes > CACHED_NODES && suits_rough_steps {
            Self::Half
        } else {
            Self::Single
        }
    }
}

/// What a ranking with the default options holds for each node.
pub fn node_bytes(engine: Engine, nodes: usize, weighted: bool) -> NodeBytes {
    let options = Options::default();
    NodeBytes {
        contribution: Precision::of(engine, nodes, weighted, &options) as u64,
        history: anderson::node_bytes(anderson::depth_for(options.damping)),
    }
}
