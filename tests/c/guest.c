/* The library leaves its caller's floating-point mode alone, and reports a lack of memory. */
#include <fenv.h>
#include <mpirank.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

static void require(int holds, const char *what) {
    if (!holds) {
        (void)fprintf(stderr, "%s failed: %s\n", what, mpirank_error_message());
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

static double score_of_2(const mpirank_options *options) {
    const uint64_t ends[] = {0, 1, 2, 0, 2};
    const double weights[] = {1, 3, 1e-320, 7};
    mpirank_graph *graph = NULL;
    mpirank_scores *scores = NULL;
    double score = 0;
    require(mpirank_graph_new(MPI_COMM_WORLD, 4, ends, ends + 1, weights, options, &graph) == MPIRANK_OK, "loading");
    require(mpirank_rank(graph, options, &scores) == MPIRANK_OK, "ranking");
    mpirank_graph_free(graph);
    require(mpirank_scores_lookup(scores, 1, ends + 2, &score) == MPIRANK_OK, "looking up");
    mpirank_scores_free(scores);
    return score;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    const double usual = score_of_2(NULL);
    fesetround(FE_UPWARD);
    feclearexcept(FE_ALL_EXCEPT);
    require(score_of_2(NULL) == usual && fegetround() == FE_UPWARD && !fetestexcept(FE_ALL_EXCEPT), "keeping the mode");
    fesetround(FE_TONEAREST);

    const struct rlimit limit = {(rlim_t)1 << 29U, (rlim_t)1 << 29U};
    const uint64_t node = 0;
    mpirank_options *options = mpirank_options_new();
    mpirank_graph *graph = NULL;
    require(setrlimit(RLIMIT_DATA, &limit) == 0, "limiting");
    require(mpirank_options_set(options, "node-count", "100000000") == MPIRANK_OK, "setting");
    const int code = mpirank_graph_new(MPI_COMM_WORLD, 1, &node, &node, NULL, options, &graph);
    require(code == MPIRANK_ERROR_SYSTEM && strstr(mpirank_error_message(), "memory") != NULL, "running out");
    require(score_of_2(NULL) == usual, "going on");
    mpirank_options_free(options);
    return MPI_Finalize();
}
