/* Bad arguments on one process give all the same error, and leave the caller's messages alone. */
#include <mpirank.h>
#include <stdio.h>
#include <string.h>

static void expect(int code, int expected, const char *words) {
    if (code != expected || strstr(mpirank_error_message(), words) == NULL) {
        (void)fprintf(stderr, "expected %d with %s, got %d: %s\n", expected, words, code, mpirank_error_message());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

int main(int argc, char **argv) {
    const uint64_t ends[] = {1, UINT64_MAX, 1};
    const double weights[] = {2, 1, -1};
    mpirank_graph *graph = NULL;
    mpirank_scores *scores = NULL;
    mpirank_options *options = mpirank_options_new();
    MPI_Comm world = MPI_COMM_WORLD;
    const int early = mpirank_graph_new(world, 2, ends, ends + 1, NULL, NULL, &graph);
    int rank = 0;
    int received = 0;
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(world, &rank);
    MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, world, &request);
    const int is_odd = rank == 1;

    expect(early, MPIRANK_ERROR_USAGE, "MPI_Init");
    expect(mpirank_options_set(options, "dampening", "0.5"), MPIRANK_ERROR_USAGE, "no option");
    expect(mpirank_options_set(options, "tol", NULL), MPIRANK_ERROR_USAGE, "null");
    expect(mpirank_graph_new(MPI_COMM_NULL, 0, NULL, NULL, NULL, NULL, &graph), MPIRANK_ERROR_USAGE, "null");
    expect(mpirank_graph_new(world, is_odd ? -1 : 2, ends, ends, NULL, NULL, &graph), MPIRANK_ERROR_USAGE, "1: the count");
    expect(mpirank_graph_new(world, 2, ends, ends, is_odd ? NULL : weights, NULL, &graph), MPIRANK_ERROR_USAGE, "weights");
    expect(mpirank_graph_new(world, 2, ends, ends, weights + is_odd, NULL, &graph), MPIRANK_ERROR_INPUT, "weight");
    expect(mpirank_graph_new(world, 0, NULL, NULL, NULL, NULL, &graph), MPIRANK_ERROR_INPUT, "no edges");
    expect(mpirank_rank(graph, NULL, &scores), MPIRANK_ERROR_USAGE, "null");

    const int64_t count = is_odd ? 0 : 2;
    expect(mpirank_graph_new_f(MPI_Comm_c2f(world), count, ends, ends + 1, weights, NULL, &graph), MPIRANK_OK, "");
    expect(mpirank_rank(graph, NULL, is_odd ? NULL : &scores), MPIRANK_ERROR_USAGE, "process 1");
    expect(mpirank_options_set_seeds(options, 1, ends + 1, NULL), MPIRANK_OK, "");
    expect(mpirank_rank(graph, options, &scores), MPIRANK_OK, "");
    expect(mpirank_scores_converged(scores), 1, "");
    const uint64_t wanted[] = {UINT64_MAX, 1, 5};
    double found[3] = {0};
    expect(mpirank_scores_lookup(scores, is_odd ? 3 : 0, wanted, found), MPIRANK_ERROR_INPUT, "5 is not a node");
    expect(mpirank_scores_lookup(scores, 2, wanted, found), MPIRANK_OK, "");
    expect(found[0] > found[1] && found[0] + found[1] > 0.999999 && mpirank_scores_notes(scores) != NULL, 1, "");
    expect(mpirank_options_set_start(options, scores), MPIRANK_OK, "");
    mpirank_scores_free(scores);
    expect(mpirank_rank(graph, options, &scores), MPIRANK_OK, "");
    expect(mpirank_scores_passes(scores) <= 2 && mpirank_version()[0] != 0, 1, "");
    mpirank_scores_free(scores);
    mpirank_graph_free(graph);
    mpirank_options_free(options);

    const int sent = 42;
    MPI_Send(&sent, 1, MPI_INT, rank, 0, world);
    MPI_Wait(&request, MPI_STATUS_IGNORE);
    expect(received, sent, "");
    return MPI_Finalize();
}
