//! Options by their names, so that new ones break no caller.

use std::ffi::{CStr, c_char, c_int};
use std::fmt::Display;
use std::str::FromStr;

use mpirank::{Error, LoadOptions, NodeValues};

use crate::call::{Result, call, free, items, null};

#[derive(Clone, Default)]
pub struct Options {
    pub loading: LoadOptions,
    pub ranking: mpirank::Options,
}

impl Options {
    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        fn parsed<T: FromStr<Err: Display>>((name, value): (&str, &str)) -> Result<T> {
            value
                .parse()
                .map_err(|cause| Error::usage(format!("{name} cannot be {value:?}: {cause}")))
        }
        let (Self { loading, ranking }, given) = (self, (name, value));
        match &*name.replace('_', "-") {
            "undirected" => loading.reading.undirected = parsed(given)?,
            "unweighted" => loading.reading.unweighted = parsed(given)?,
            "reverse" => loading.reading.reverse = parsed(given)?,
            "dedupe" => loading.reading.dedupe = parsed(given)?,
            "no-self-loops" => loading.reading.no_self_loops = parsed(given)?,
            "node-count" => loading.reading.node_count = Some(parsed(given)?),
            "engine" => loading.engine = parsed(given)?,
            "partition" => loading.partition = parsed(given)?,
            "whole-vector" => loading.whole_vector = parsed(given)?,
            "no-shared-memory" => loading.no_shared_memory = parsed(given)?,
            "threads" => [loading.threads, ranking.threads] = [Some(parsed(given)?); 2],
            "damping" => ranking.damping = parsed(given)?,
            "dangling" => ranking.dangling = parsed(given)?,
            "skip-unknown" => ranking.skip_unknown = parsed(given)?,
            "tol" => ranking.tolerance = parsed(given)?,
            "max-iterations" => ranking.max_iterations = parsed(given)?,
            "iterations" => ranking.iterations = Some(parsed(given)?),
            "prove-top" => ranking.prove_top = Some(parsed(given)?),
            "solver" => ranking.solver = parsed(given)?,
            "epsilon" => ranking.epsilon = Some(parsed(given)?),
            "top" => ranking.top = Some(parsed(given)?),
            "exclude" => ranking.exclude = Some(parsed(given)?),
            _ => {
                return Err(Error::usage(format!(
                    "there is no option {name:?}; mpirank.h lists them"
                )));
            }
        }
        Ok(())
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn mpirank_options_new() -> *mut Options {
    Box::into_raw(Box::default())
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_options_free(options: *mut Options) {
    // SAFETY: it came from `mpirank_options_new`.
    unsafe { free(options) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_options_set(
    options: Option<&mut Options>,
    name: *const c_char,
    value: *const c_char,
) -> c_int {
    let text = |argument, text: *const c_char| {
        if text.is_null() {
            return Err(null(argument));
        }
        // SAFETY: it is a C string.
        Ok(unsafe { CStr::from_ptr(text) }.to_string_lossy())
    };
    call(|| {
        options
            .ok_or_else(|| null("options"))?
            .set(&text("name", name)?, &text("value", value)?)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn mpirank_options_set_seeds(
    options: Option<&mut Options>,
    count: i64,
    nodes: *const u64,
    weights: *const f64,
) -> c_int {
    call(|| {
        let options = options.ok_or_else(|| null("options"))?;
        // SAFETY: each is null, or has `count` items.
        let (nodes, weights) = unsafe {
            (
                items("nodes", nodes, count)?,
                items("weights", weights, count).unwrap_or_default(),
            )
        };
        let ids = Vec::from_iter(nodes.iter().map(u64::to_string));
        options.ranking.personalization = (count > 0).then(|| match weights {
            [] => NodeValues::evenly(&ids),
            _ => NodeValues::List(ids.into_iter().zip(weights.iter().copied()).collect()),
        });
        Ok(())
    })
}
