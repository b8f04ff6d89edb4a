//! Reading Parquet files in parallel: each process and thread decodes row groups of its own.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::runtime::progress;

use crate::collector::Collector;
use crate::detect::input_file::InputFile;
use crate::detect::layout::Layout;
use crate::formats::parquet::{Parquet, Store};
use crate::plan::Tally;

/// Collective. Parses this process's share of the `chosen` inputs' row groups.
pub fn read(
    team: &Team,
    inputs: &[InputFile],
    chosen: &[usize],
    collectors: &mut [Collector],
    tallies: &mut [Tally],
) -> Result<()> {
    let files = chosen.iter().filter_map(|&at| {
        if let Layout::Parquet(parquet) = &inputs[at].plan.layout {
            Some((at, &**parquet))
        } else {
            None
        }
    });
    let groups: Vec<(usize, &Parquet, usize)> = files
        .flat_map(|(at, parquet)| {
            (0..parquet.footer.groups()).map(move |group| (at, parquet, group))
        })
        .collect();
    let share = team.cluster.even_share(groups.len() as u64);
    let own = &groups[share.start as usize..share.end as usize];
    let failed = AtomicBool::new(false);
    let parse = |out: &mut Collector, &(at, parquet, group): &(usize, &Parquet, usize)| {
        let input = &inputs[at];
        let len = inputs[at].len.unwrap_or(0);
        let store =
            Store::open(input.path(), len).map_err(|error| Error::reading(input.name(), &error))?;
        let tally = parquet
            .parse_group(|_| store.clone(), group, out)
            .map_err(|cause| Error::in_file(input.name(), cause))?;
        progress::advance(len as usize / parquet.footer.groups());
        out.end_chunk().map(|()| (at, tally))
    };
    let outcomes = team.workers.map_with(
        collectors,
        own.iter().take_while(|_| !failed.load(Relaxed)),
        |out, group| parse(out, group).inspect_err(|_| failed.store(true, Relaxed)),
    );
    for (at, tally) in team.all_ok(outcomes)? {
        tallies[at] += tally;
    }
    Ok(())
}
