/* Ranks a ring with chords on all processes but the first, which stays free for other work. */
#include <inttypes.h>
#include <mpirank.h>
#include <stdio.h>

enum { NODES = 12 };

static void check(int code) {
    if (code != MPIRANK_OK) {
        (void)fprintf(stderr, "%s\n", mpirank_error_message());
        MPI_Abort(MPI_COMM_WORLD, code);
    }
}

static void rank_on(MPI_Comm workers) {
    int rank = 0;
    int size = 0;
    MPI_Comm_rank(workers, &rank);
    MPI_Comm_size(workers, &size);

    /* Any process may bring any edges. Of several, the first brings none. */
    uint64_t sources[2 * NODES];
    uint64_t targets[2 * NODES];
    int64_t count = 0;
    for (int edge = 0; edge < 2 * NODES; edge++) {
        if (size == 1 || rank == 1 + edge % (size - 1)) {
            sources[count] = edge % NODES;
            targets[count++] = edge < NODES ? (edge + 1) % NODES : edge * edge % NODES;
        }
    }

    mpirank_options *options = mpirank_options_new();
    mpirank_graph *graph = NULL;
    mpirank_scores *scores = NULL;
    check(mpirank_options_set(options, "damping", "0.9"));
    check(mpirank_graph_new(workers, count, sources, targets, NULL, options, &graph));
    check(mpirank_rank(graph, options, &scores));
    for (int64_t at = 0; at < mpirank_scores_count(scores); at++) {
        printf("%" PRIu64 "\t%.17g\n", mpirank_scores_nodes(scores)[at], mpirank_scores_values(scores)[at]);
    }
    mpirank_scores_free(scores);
    mpirank_graph_free(graph);
    mpirank_options_free(options);
}

int main(int argc, char **argv) {
    int rank = 0;
    MPI_Comm workers = MPI_COMM_NULL;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_split(MPI_COMM_WORLD, rank == 0 ? MPI_UNDEFINED : 0, rank, &workers);
    if (workers != MPI_COMM_NULL) {
        rank_on(workers);
        MPI_Comm_free(&workers);
    }
    return MPI_Finalize();
}
