//! What `NAME.properties` says of `NAME.graph`.

use std::collections::HashMap;

use base::error::quoted;
use base::parsed::MOST_NODES;

use super::BvGraph;
use super::bits::Code;

/// Published graphs have a window of 7 to 32 lists.
const MOST_WINDOW: u64 = 1 << 10;

impl BvGraph {
    pub(super) fn described(properties: &str) -> Result<Self, String> {
        let pairs = properties
            .lines()
            .filter_map(|line| line.split_once(['=', ':']));
        let values: HashMap<&str, &str> = pairs
            .map(|(key, value)| (key.trim(), value.trim()))
            .collect();
        let number = |key: &str, default: Option<u64>, most: u64| {
            let value = values.get(key).map_or(default, |value| value.parse().ok());
            value.filter(|&value| value <= most).ok_or_else(|| {
                format!(
                    "`{key}` must be a number up to {most}; correct it, or fetch the file again"
                )
            })
        };
        let unusual = |what: &str| {
            format!(
                "only BV graphs with big-endian gamma, delta, zeta or unary codes are read, and \
                 this has {}; recompress it with the defaults",
                quoted(what.as_bytes())
            )
        };
        for (key, usual) in [
            ("graphclass", "BVGraph"),
            ("endianness", "big"),
            ("version", "0"),
        ] {
            if let Some(value) = values.get(key)
                && !value.ends_with(usual)
            {
                return Err(unusual(&format!("{key}={value}")));
            }
        }
        let zeta = Code::Zeta(number("zetak", Some(3), 16)?.max(1) as u32);
        let mut graph = Self {
            nodes: number("nodes", None, MOST_NODES)?,
            arcs: number("arcs", None, u64::MAX)?,
            window: number("windowsize", None, MOST_WINDOW)? as usize,
            shortest_interval: number("minintervallength", None, MOST_NODES)?,
            degrees: Code::Gamma,
            references: Code::Unary,
            block_counts: Code::Gamma,
            blocks: Code::Gamma,
            intervals: Code::Gamma,
            residuals: zeta,
        };
        let flags = values.get("compressionflags").unwrap_or(&"").split('|');
        for flag in flags.map(str::trim).filter(|flag| !flag.is_empty()) {
            let (part, name) = flag.rsplit_once('_').ok_or_else(|| unusual(flag))?;
            let slot = match part {
                "OFFSETS" => continue,
                "OUTDEGREES" => &mut graph.degrees,
                "REFERENCES" => &mut graph.references,
                "BLOCK_COUNT" => &mut graph.block_counts,
                "INTERVALS" => &mut graph.intervals,
                "BLOCKS" => &mut graph.blocks,
                "RESIDUALS" => &mut graph.residuals,
                _ => return Err(unusual(flag)),
            };
            *slot = match name {
                "UNARY" => Code::Unary,
                "GAMMA" => Code::Gamma,
                "DELTA" => Code::Delta,
                "ZETA" => zeta,
                _ => return Err(unusual(flag)),
            };
        }
        // webgraph-rs, which alone states the byte order, writes the blocks' count in the blocks'
        // code.
        if values.contains_key("endianness") && !properties.contains("BLOCK_COUNT") {
            graph.block_counts = graph.blocks;
        }
        Ok(graph)
    }
}
