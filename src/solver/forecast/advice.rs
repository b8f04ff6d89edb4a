//! Costs in readable units, and which engine and how many processes would fit.

use base::error::counted;
use base::runtime::memory::show_size;

use super::cost::Cost;
use crate::engine::Engine;

/// The costliest process of one way to run.
pub struct Choices(Vec<(u64, Engine, Cost)>);

impl Choices {
    /// `cost` is given the position of a number among `processes`.
    pub fn of(processes: &[u32], cost: impl Fn(usize, Engine) -> Cost) -> Self {
        let cost = &cost;
        let of_count = |(at, &count): (usize, &u32)| {
            Engine::CONCRETE
                .into_iter()
                .map(move |engine| (count.into(), engine, cost(at, engine)))
        };
        Self(processes.iter().enumerate().flat_map(of_count).collect())
    }

    pub fn table(&self) -> Vec<String> {
        let line = |[processes, engine, memory, sent]: [&str; 4]| {
            format!("{processes:>9}  {engine:10}  {memory:>16}  {sent:>14}")
        };
        let row = |(processes, engine, cost): &(u64, Engine, Cost)| {
            line([
                &processes.to_string(),
                &engine.to_string(),
                &show_size(cost.memory_bytes),
                &show_size(cost.bytes_per_pass),
            ])
        };
        std::iter::once(line([
            "processes",
            "engine",
            "memory a process",
            "sent in a pass",
        ]))
        .chain(self.0.iter().map(row))
        .collect()
    }

    /// For hosts with this much `memory`, and `per_host` processes on each.
    pub fn advice(&self, memory: u64, per_host: u64) -> String {
        let fitting = || {
            self.0.iter().filter(|&&(processes, engine, cost)| {
                engine.pulls() && cost.memory_bytes * per_host.min(processes) <= memory
            })
        };
        let is_default = |processes: u64, engine: Engine| {
            let sent = |engine: Engine| {
                let same = self
                    .0
                    .iter()
                    .filter(|way| (way.0, way.1) == (processes, engine));
                same.map(|way| way.2.bytes_per_pass).sum()
            };
            let hosts = processes.div_ceil(per_host) as usize;
            engine == Engine::chosen_for(hosts, [Engine::Allgatherv, Engine::Alltoallv].map(sent))
        };
        let host = format!(
            "on hosts of {}, like this one, with {} each",
            show_size(memory),
            if per_host == 1 {
                "a process".into()
            } else {
                counted(per_host, "process")
            }
        );
        match fitting()
            .min_by_key(|&&(processes, engine, _)| (processes, !is_default(processes, engine)))
        {
            Some(&(processes, engine, _)) if is_default(processes, engine) => {
                format!(
                    "{host}, it fits {}, and the default engine will be {engine}",
                    counted(processes, "process")
                )
            }
            Some(&(processes, engine, _)) => {
                format!(
                    "{host}, it fits {} with --engine {engine}",
                    counted(processes, "process")
                )
            }
            None => format!(
                "{host}, none of these fits; try more --parts, or --engine mapreduce --memory SIZE"
            ),
        }
    }
}
