/* mpirank: PageRank with a proven error bound, on an MPI program's own communicator.
 *
 * The library never prints, never initialises or finalises MPI, and installs no signal
 * handlers. It works on a duplicate of the communicator. Call it on the thread that initialised MPI;
 * it starts threads of its own only if MPI was initialised with at least MPI_THREAD_FUNNELED.
 *
 * It works in the default floating-point mode, and gives the caller's back with its flags.
 *
 * Too little memory is MPIRANK_ERROR_SYSTEM. All processes get it where it can be foreseen. If a large
 * array fails later, only the processes that it failed on return, with "out of memory", and the others
 * may wait for them: call MPI_Abort. Three things can still end the program: a failed allocation other
 * than of the graph's and the solver's large arrays, the kernel's out-of-memory killer, and an error
 * inside MPI.
 *
 * Every process of the communicator calls a collective function, with the same options. All get the
 * same code and message, even if only one passed a bad argument. A null graph, scores or communicator
 * is the exception, since it leaves no way to tell the others.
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

/* Such as "0.2.0". */
const char *mpirank_version(void);

/* The message of this thread's last error. It is valid until the next one. */
const char *mpirank_error_message(void);

/* The defaults, for which a null pointer may stand as well. */
mpirank_options *mpirank_options_new(void);
void mpirank_options_free(mpirank_options *options);

/* Sets the option that the command's flag of this name sets. A switch takes "true" or "false".
 *
 * For loading: undirected, unweighted, reverse, dedupe, no-self-loops, node-count, engine,
 *              partition, no-shared-memory, whole-vector, threads
 * For ranking: damping, dangling, skip-unknown, tol, max-iterations, iterations, prove-top, solver,
 *              epsilon, top, exclude, threads
 */
int mpirank_options_set(mpirank_options *options, const char *name, const char *value);

/* Teleports to these nodes, by their weights, or evenly if those are null. Every process gives the
 * whole list. A count of 0 goes back to all nodes. */
int mpirank_options_set_seeds(mpirank_options *options, int64_t count, const uint64_t *nodes, const double *weights);

/* Collective. Begins from earlier scores, of this graph or of one whose nodes have come or gone. Each
 * process keeps a copy of them all. A null pointer, which is not collective, goes back to no start. */
int mpirank_options_set_start(mpirank_options *options, const mpirank_scores *earlier);

/* Collective. Loads the graph that all processes' edges make together, however they are spread. The
 * arrays are copied, and may be null where the count is 0. Either all processes that have edges give
 * weights, or none does. */
int mpirank_graph_new(MPI_Comm communicator, int64_t count, const uint64_t *sources, const uint64_t *targets,
                      const double *weights, const mpirank_options *options, mpirank_graph **graph);

/* The same for a Fortran handle, or mpi4py's `py2f()`. */
int mpirank_graph_new_f(int communicator, int64_t count, const uint64_t *sources, const uint64_t *targets,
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

/* Collective. Gives each process the scores of any nodes that it asks for, in `values`. Counts may differ,
 * and may be 0. A node that the graph lacks is an error, but after "top", "exclude" or "epsilon" every
 * node that was not kept has 0. */
int mpirank_scores_lookup(const mpirank_scores *scores, int64_t count, const uint64_t *nodes, double *values);

/* What was guessed, ignored or warned about, a line for each. The text belongs to the handle. A
 * ranking's notes begin with its graph's. */
const char *mpirank_graph_notes(const mpirank_graph *graph);
const char *mpirank_scores_notes(const mpirank_scores *scores);

/* A proven limit on the L1 distance of all processes' scores from the exact ones. */
double mpirank_scores_error_bound(const mpirank_scores *scores);
int mpirank_scores_converged(const mpirank_scores *scores);
int64_t mpirank_scores_passes(const mpirank_scores *scores);
void mpirank_scores_free(mpirank_scores *scores);

#ifdef __cplusplus
}
#endif

#endif
