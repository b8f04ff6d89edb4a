// Preloaded into an MPI program, this has each process print a line as it ends: its calls that
// communicate, the bytes that reductions and gathers brought it, and the bytes that it read.
#include <mpi.h>

#include <cstdio>
#include <fstream>
#include <numeric>
#include <string>

namespace {

long long calls = 0;
long long collected_bytes = 0;
long long read_before = 0;

long long bytes_read() {
    std::ifstream file("/proc/self/io");
    std::string name;
    long long bytes = 0;
    file >> name >> bytes;
    return bytes;
}

void collect(long long count, MPI_Datatype type) {
    int size = 0;
    PMPI_Type_size(type, &size);
    collected_bytes += count * size;
}

}  // namespace

int MPI_Init_thread(int* argc, char*** argv, int required, int* provided) {
    const int code = PMPI_Init_thread(argc, argv, required, provided);
    read_before = bytes_read();
    return code;
}

int MPI_Finalize() {
    std::printf("counts %lld %lld %lld\n", calls, collected_bytes, bytes_read() - read_before);
    std::fflush(stdout);
    return PMPI_Finalize();
}

int MPI_Allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm) {
    ++calls;
    collect(count, datatype);
    return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Allgatherv(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf, const int recvcounts[],
                   const int displs[], MPI_Datatype recvtype, MPI_Comm comm) {
    ++calls;
    int processes = 0;
    PMPI_Comm_size(comm, &processes);
    collect(std::accumulate(recvcounts, recvcounts + processes, 0LL), recvtype);
    return PMPI_Allgatherv(sendbuf, sendcount, sendtype, recvbuf, recvcounts, displs, recvtype, comm);
}

int MPI_Bcast(void* buffer, int count, MPI_Datatype datatype, int root, MPI_Comm comm) {
    ++calls;
    collect(count, datatype);
    return PMPI_Bcast(buffer, count, datatype, root, comm);
}

int MPI_Alltoall(const void* sendbuf, int sendcount, MPI_Datatype sendtype, void* recvbuf, int recvcount,
                 MPI_Datatype recvtype, MPI_Comm comm) {
    ++calls;
    return PMPI_Alltoall(sendbuf, sendcount, sendtype, recvbuf, recvcount, recvtype, comm);
}

int MPI_Barrier(MPI_Comm comm) {
    ++calls;
    return PMPI_Barrier(comm);
}

int MPI_Send(const void* buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm) {
    ++calls;
    return PMPI_Send(buf, count, datatype, dest, tag, comm);
}

int MPI_Recv(void* buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm, MPI_Status* status) {
    ++calls;
    return PMPI_Recv(buf, count, datatype, source, tag, comm, status);
}

int MPI_Isend(const void* buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request* request) {
    ++calls;
    return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Irecv(void* buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm, MPI_Request* request) {
    ++calls;
    return PMPI_Irecv(buf, count, datatype, source, tag, comm, request);
}
