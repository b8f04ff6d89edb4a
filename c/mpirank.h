/* mpirank: PageRank with a proven error bound, on an MPI program's own communicator.
 *
 * The library never prints or exits, never initialises or finalises MPI, and installs no signal
 * handlers. It works on a duplicate of the communicator. Call it on the thread that initialised MPI;
 * it starts threads of its own only if MPI was initialised with at least MPI_THREAD_FUNNELED.
 *
 * Every process of the communicator calls a collective function, with the same options. All get the
 * same code and message, even if only one passed a bad argument. A null graph or communicator is the
 * exception, since it leaves no way to tell the others.
 */
#ifndef MPIRANK_H
#define MPIRANK_H

#include <mpi.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    MPIRANK_OK = 0,
    MPIRANK_ERROR_SYSTEM = 1, /* too little memory, or a fault of the library */
    MPIRANK_ERROR_USAGE = 2,  /* a null pointer, a bad count, an option out of range */
    MPIRANK_ERROR_INPUT = 3   /* a negative weight, an unknown seed, no edges at all */
};

typedef struct mpirank_options mpirank_options;
typedef struct mpirank_graph mpirank_graph;
typedef struct mpirank_scores mpirank_scores;

/* The message of this thread's last error. It is valid until the next one. */
const char *mpirank_error_message(void);

/* The defaults, for which a null pointer may stand as well. */
mpirank_options *mpirank_options_new(void);
void mpirank_options_free(mpirank_options *options);

/* Sets the option that the command's flag of this name sets. A switch takes "true" or "false".
 *
 * For loading: undirected, reverse, dedupe, no-self-loops, node-count, engine, partition,
 *              no-shared-memory, whole-vector, threads
 * For ranking: damping, dangling, skip-unknown, tol, max-iterations, iterations, prove-top, solver,
 *              epsilon, top, exclude, threads
 */
int mpirank_options_set(mpirank_options *options, const char *name, const char *value);

/* Teleports to these nodes, by their weights, or evenly if those are null. Every process gives the
 * whole list. A count of 0 goes back to all nodes. */
int mpirank_options_set_seeds(mpirank_options *options, int64_t count, const uint64_t *nodes, const double *weights);

/* Collective. Loads the graph that all processes' edges make together, however they are spread. The
 * arrays are copied, and may be null where the count is 0. Either all processes that have edges give
 * weights, or none does. */
int mpirank_graph_new(MPI_Comm communicator, int64_t count, const uint64_t *sources, const uint64_t *targets,
                      const double *weights, const mpirank_options *options, mpirank_graph **graph);

/* The same for a Fortran handle, or mpi4py's `py2f()`. */
int mpirank_graph_new_f(MPI_Fint communicator, int64_t count, const uint64_t *sources, const uint64_t *targets,
                        const double *weights, const mpirank_options *options, mpirank_graph **graph);

/* Collective, and before MPI_Finalize. Each `free` takes a null pointer too. */
void mpirank_graph_free(mpirank_graph *graph);

/* Collective. Missing the tolerance is no error: see mpirank_scores_converged. */
int mpirank_rank(const mpirank_graph *graph, const mpirank_options *options, mpirank_scores **scores);

/* This process's nodes in ascending order, after those of the lower ranks, and their scores. The
 * arrays belong to `scores`, which may outlive its graph. For a null pointer, these give -1, null or NaN. */
int64_t mpirank_scores_count(const mpirank_scores *scores);
const uint64_t *mpirank_scores_nodes(const mpirank_scores *scores);
const double *mpirank_scores_values(const mpirank_scores *scores);

/* A proven limit on the L1 distance of all processes' scores from the exact ones. */
double mpirank_scores_error_bound(const mpirank_scores *scores);
int mpirank_scores_converged(const mpirank_scores *scores);
int64_t mpirank_scores_passes(const mpirank_scores *scores);
void mpirank_scores_free(mpirank_scores *scores);

#ifdef __cplusplus
}
#endif

#endif
