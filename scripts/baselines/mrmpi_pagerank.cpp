// PageRank on Sandia's MapReduce-MPI: map, collate, reduce, and a gather at the end.
//
// The library sends a key to the same process every time, so each node's list and score stay
// where the first job put them, and only the shares are shuffled.

#include <mpi.h>
#include <mrmpi/keyvalue.h>
#include <mrmpi/mapreduce.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <limits>
#include <stdexcept>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace {

using MAPREDUCE_NS::KeyValue;
using MAPREDUCE_NS::MapReduce;
using Id = std::uint64_t;
using Clock = std::chrono::steady_clock;

// The value that says only that its key is a node.
constexpr Id kNoLink = std::numeric_limits<Id>::max();
constexpr int kPageMegabytes = 512;
constexpr int kMostPasses = 10000;

struct Options {
    std::string edges;
    std::string output;
    double damping = 0.85;
    double tolerance = 1e-9;
    int iterations = -1;
};

struct Node {
    Id id;
    std::vector<Id> links;
    double score;
    double received;
};

struct Job {
    Options options;
    MapReduce* engine = nullptr;
    int processes = 1;
    std::vector<Node> nodes;
    std::unordered_map<Id, std::size_t> place_of;
};

template <typename Value> void emit(KeyValue* pairs, Id key, Value value) {
    pairs->add(reinterpret_cast<char*>(&key), sizeof key, reinterpret_cast<char*>(&value), sizeof value);
}

template <typename Value> Value load(const char* bytes) {
    Value value;
    std::memcpy(&value, bytes, sizeof value);
    return value;
}

// Values that outgrow a page come in blocks, which the library signals with a count of 0.
template <typename Value, typename Visit> void for_each_value(MapReduce* engine, char* values, int count, Visit visit) {
    int blocks = 1;
    const bool paged = count == 0;
    if (paged) {
        engine->multivalue_blocks(blocks);
    }
    for (int block = 0; block < blocks; ++block) {
        int* sizes = nullptr;
        if (paged) {
            count = engine->multivalue_block(block, &values, &sizes);
        }
        for (int at = 0; at < count; ++at) {
            visit(load<Value>(values + at * sizeof(Value)));
        }
    }
}

// Each task takes the lines that begin in its part of the file.
void map_edges(int task, KeyValue* pairs, void* context) {
    const Job& job = *static_cast<Job*>(context);
    const auto size = static_cast<std::streamoff>(std::filesystem::file_size(job.options.edges));
    std::streamoff at = size * task / job.processes;
    const std::streamoff end = size * (task + 1) / job.processes;
    std::ifstream file(job.options.edges);
    std::string line;
    if (at > 0 && std::getline(file.seekg(at - 1), line)) {
        at += static_cast<std::streamoff>(line.size());
    }
    for (; at < end && std::getline(file, line); at += static_cast<std::streamoff>(line.size()) + 1) {
        const std::size_t first = line.find_first_not_of(" \t\r");
        if (first == std::string::npos || line[first] == '#' || line[first] == '%') {
            continue;
        }
        std::array<Id, 2> ends{};
        const char* cursor = line.data();
        const char* last = cursor + line.size();
        for (Id& id : ends) {
            cursor = std::find_if(cursor, last, [](char next) { return next != ' ' && next != '\t' && next != ','; });
            const auto [rest, error] = std::from_chars(cursor, last, id);
            if (error != std::errc() || id == kNoLink) {
                throw std::runtime_error(job.options.edges + ": `" + line + "` is not two integer ids");
            }
            cursor = rest;
        }
        emit(pairs, ends[0], ends[1]);
        emit(pairs, ends[1], kNoLink);
    }
}

void reduce_links(char* key, int /*key_bytes*/, char* values, int count, int* /*sizes*/, KeyValue* /*pairs*/, void* context) {
    Job& job = *static_cast<Job*>(context);
    job.place_of[load<Id>(key)] = job.nodes.size();
    Node& node = job.nodes.emplace_back(Node{load<Id>(key), {}, 0, 0});
    for_each_value<Id>(job.engine, values, count, [&](Id link) {
        if (link != kNoLink) {
            node.links.push_back(link);
        }
    });
}

void map_shares(int /*task*/, KeyValue* pairs, void* context) {
    for (const Node& node : static_cast<Job*>(context)->nodes) {
        for (const Id link : node.links) {
            emit(pairs, link, node.score / static_cast<double>(node.links.size()));
        }
    }
}

double sum_of(const Job& job, char* values, int count) {
    double sum = 0;
    for_each_value<double>(job.engine, values, count, [&](double share) { sum += share; });
    return sum;
}

void combine_shares(char* key, int /*key_bytes*/, char* values, int count, int* /*sizes*/, KeyValue* pairs, void* context) {
    emit(pairs, load<Id>(key), sum_of(*static_cast<Job*>(context), values, count));
}

void reduce_shares(char* key, int /*key_bytes*/, char* values, int count, int* /*sizes*/, KeyValue* /*pairs*/, void* context) {
    Job& job = *static_cast<Job*>(context);
    job.nodes[job.place_of.at(load<Id>(key))].received = sum_of(job, values, count);
}

void map_scores(int /*task*/, KeyValue* pairs, void* context) {
    for (const Node& node : static_cast<Job*>(context)->nodes) {
        emit(pairs, node.id, node.score);
    }
}

void write_score(char* key, int /*key_bytes*/, char* value, int /*value_bytes*/, void* file) {
    *static_cast<std::ofstream*>(file) << load<Id>(key) << '\t' << load<double>(value) << '\n';
}

double total(double value) {
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return value;
}

// Returns the number of passes.
int iterate(Job& job) {
    const Options& options = job.options;
    const double nodes = total(static_cast<double>(job.nodes.size()));
    for (Node& node : job.nodes) {
        node.score = 1 / nodes;
    }
    const int most_passes = options.iterations < 0 ? kMostPasses : options.iterations;
    for (int pass = 1; pass <= most_passes; ++pass) {
        double leaked = 0;
        for (Node& node : job.nodes) {
            leaked += node.links.empty() ? node.score : 0;
            node.received = 0;
        }
        job.engine->map(job.processes, map_shares, &job);
        job.engine->compress(combine_shares, &job);
        job.engine->collate(nullptr);
        job.engine->reduce(reduce_shares, &job);

        const double base = (1 - options.damping + options.damping * total(leaked)) / nodes;
        double change = 0;
        for (Node& node : job.nodes) {
            const double score = base + options.damping * node.received;
            change += std::abs(score - node.score);
            node.score = score;
        }
        if (options.iterations < 0 && options.damping * total(change) <= options.tolerance * (1 - options.damping)) {
            return pass;
        }
    }
    return most_passes;
}

void write_scores(Job& job, bool is_root) {
    job.engine->map(job.processes, map_scores, &job);
    job.engine->gather(1);
    std::ofstream file;
    if (is_root) {
        file.open(job.options.output);
        file.precision(std::numeric_limits<double>::max_digits10);
        file << "node\tscore\n";
    }
    job.engine->scan(write_score, &file);
    if (is_root && !file.flush()) {
        throw std::runtime_error(job.options.output + ": cannot be written");
    }
}

Options parse(const std::vector<std::string>& words) {
    Options options;
    for (std::size_t at = 0; at < words.size(); ++at) {
        const std::string_view flag = words[at];
        const bool has_value = at + 1 < words.size();
        if (flag == "-o" && has_value) {
            options.output = words[++at];
        } else if (flag == "--damping" && has_value) {
            options.damping = std::stod(words[++at]);
        } else if (flag == "--tol" && has_value) {
            options.tolerance = std::stod(words[++at]);
        } else if (flag == "--iterations" && has_value) {
            options.iterations = std::stoi(words[++at]);
        } else if (options.edges.empty() && flag.substr(0, 1) != "-") {
            options.edges = flag;
        } else {
            options.edges.clear();
            break;
        }
    }
    if (options.edges.empty() || options.output.empty()) {
        throw std::runtime_error("usage: mrmpi EDGES -o SCORES [-n PROCESSES] [--damping D] [--tol E] [--iterations N]");
    }
    return options;
}

void run(const Options& options, Clock::time_point started) {
    const auto seconds = [&] { return std::chrono::duration<double>(Clock::now() - started).count(); };
    MapReduce engine(MPI_COMM_WORLD);
    engine.memsize = kPageMegabytes;
    engine.freepage = 0;
    engine.keyalign = engine.valuealign = sizeof(Id);
    engine.set_fpath(std::filesystem::temp_directory_path().c_str());
    Job job{options, &engine, engine.num_procs(), {}, {}};
    const double set_up = seconds();

    if (engine.map(job.processes, map_edges, &job) == 0) {
        throw std::runtime_error(options.edges + ": no edges were found");
    }
    engine.collate(nullptr);
    engine.reduce(reduce_links, &job);
    const double processed = seconds();

    const int passes = iterate(job);
    const double ranked = seconds();

    write_scores(job, engine.my_proc() == 0);
    if (engine.my_proc() == 0) {
        std::cout << R"({"iterations": )" << passes << R"(, "setup": )" << set_up << R"(, "data_processing": )"
                  << processed - set_up << R"(, "pagerank": )" << ranked - processed << R"(, "total": )" << seconds() << "}\n";
    }
}

}  // namespace

int main(int argc, char** argv) {
    const Clock::time_point started = Clock::now();
    MPI_Init(&argc, &argv);
    try {
        run(parse({argv + 1, argv + argc}), started);
    } catch (const std::exception& error) {
        std::cerr << "mrmpi: " << error.what() << '\n';
        MPI_Abort(MPI_COMM_WORLD, 2);
    }
    MPI_Finalize();
    return 0;
}
