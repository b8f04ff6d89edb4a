//! Ranks a weighted graph from memory, without MPI, and then ranks one graph many times:
//! `cargo run --release --example in_process`

fn main() -> Result<(), mpirank::Error> {
    let edges = [(1, 2, 3.0), (1, 3, 1.0), (2, 3, 1.0), (3, 1, 1.0)];
    let mut options = mpirank::Options::default();
    options.tolerance = 1e-12;

    let ranking = mpirank::rank(&edges, &options)?;
    for (node, score) in &ranking.scores {
        println!("{node}\t{score:.6}");
    }
    println!(
        "error at most {:.1e} after {} passes",
        ranking.report.error_bound, ranking.report.iterations
    );

    let graph = mpirank::Graph::from_edges(&edges, &mpirank::LoadOptions::default())?;
    for seed in 1..=3 {
        options.sources = vec![seed];
        println!(
            "from {seed}, the best is {}",
            graph.rank(&options)?.top(1)[0].0
        );
    }
    Ok(())
}
