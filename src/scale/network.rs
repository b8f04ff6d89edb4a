//! Measuring the network between the hosts of a study.

use std::collections::BTreeSet;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use base::cluster::team::Team;

use super::statistics::median;

const ROUNDS: usize = 101;

/// A message is doubled until it takes this long, or has this many bytes.
const LEAST_SECONDS: f64 = 0.1;
const MOST_BYTES: usize = 64 << 20;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Network {
    /// Half of a short message's round trip, in seconds.
    pub latency: f64,
    pub bytes_per_second: f64,
    /// The seconds of one short reduction among all `hosts`.
    pub reduction: f64,
    pub hosts: usize,
    /// How many machines they are on. Containers and namespaces share the cores of one.
    pub machines: usize,
}

impl Network {
    /// Collective. Between the root and the first process of another host, if there is one.
    pub fn measure(team: &Team) -> Option<Self> {
        let cluster = &team.cluster;
        let names = Vec::from_iter((0..cluster.size()).map(|process| team.machines.name(process)));
        let peer = names.iter().position(|&name| name != names[0])?;
        let seconds_of = |work: &dyn Fn(), rounds: usize| {
            let time = |_| {
                let started = Instant::now();
                work();
                started.elapsed().as_secs_f64()
            };
            let own = median((0..rounds).map(time));
            cluster.broadcast(|| own)
        };
        let round_trip = |message: &[u8]| {
            if cluster.is_root() {
                cluster.send(peer, message);
                cluster.receive::<u8>(peer);
            } else if cluster.process() == peer {
                cluster.receive::<u8>(0);
                cluster.send(0, &[0u8]);
            }
        };
        let latency = seconds_of(&|| round_trip(&[0]), ROUNDS) / 2.0;
        let mut message = vec![0; 1 << 18];
        while message.len() < MOST_BYTES && seconds_of(&|| round_trip(&message), 1) < LEAST_SECONDS
        {
            message = vec![0; 2 * message.len()];
        }
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id")
            .unwrap_or_else(|_| names[cluster.process()].into());
        Some(Self {
            latency,
            bytes_per_second: message.len() as f64 / seconds_of(&|| round_trip(&message), 3),
            reduction: seconds_of(&|| _ = cluster.any(false), ROUNDS),
            hosts: BTreeSet::from_iter(&names).len(),
            machines: BTreeSet::from_iter(cluster.all_gather(&boot)).len(),
        })
    }
}
