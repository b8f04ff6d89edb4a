//! Ranks a graph inside an MPI program, in which each process brings some of the edges:
//!
//! ```text
//! cargo build --release --example embedded
//! mpirun -n 2 target/release/examples/embedded
//! ```

use mpirank::mpi::traits::{Communicator, CommunicatorCollectives};
use mpirank::mpi::{self, Threading};

fn main() -> Result<(), mpirank::Error> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).expect("MPI is started only here");
    let world = universe.world();

    // Each number up to 1,000 links to its half.
    let own_numbers = (2..=1000)
        .skip(world.rank() as usize)
        .step_by(world.size() as usize);
    let edges: Vec<(u64, u64)> = own_numbers.map(|number| (number, number / 2)).collect();

    // Every process gets the same error, so none is left waiting, and MPI stays usable.
    let mut options = mpirank::Options::default();
    options.sources = vec![5000];
    if let (Err(error), 0) = (
        mpirank::rank_distributed(&world, &edges, &options),
        world.rank(),
    ) {
        println!("refused: {error}");
    }

    let ranking = mpirank::rank_distributed(&world, &edges, &mpirank::Options::default())?;
    if let Some((1, score)) = ranking.scores.first() {
        println!("node 1 of {} scores {score}", ranking.report.nodes);
    }
    world.barrier();
    Ok(())
}
