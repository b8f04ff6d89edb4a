# shellcheck shell=bash
# Sourced by the other scripts: installs what is missing, and builds.

repo=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$repo/target}
mpirank=$target/release/mpirank

# Open MPI refuses root, and more processes than cores, unless it is told otherwise.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

have() {
    command -v "$1" >/dev/null
}

# Whether this machine has what the Debian package provides, however it was installed.
provided() {
    case $1 in
    build-essential) have cc && have c++ ;;
    openmpi-bin) have mpirun ;;
    libopenmpi-dev) have mpicc && mpicc -E -x c - <<<'#include <mpi.h>' >/dev/null 2>&1 ;;
    mpich) have mpiexec.mpich ;;
    libmpich-dev) [ -e "/usr/include/$(uname -m)-linux-gnu/mpich/mpi.h" ] ;;
    libclang-dev) [ -n "${LIBCLANG_PATH:-}" ] || compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null || compgen -G '/usr/lib*/libclang.so*' >/dev/null ;;
    libmrmpi-dev) [ -e /usr/include/mrmpi/mapreduce.h ] ;;
    python3-venv) python3 -c 'import ensurepip' 2>/dev/null ;;
    default-jre-headless) have java ;;
    iproute2) have ip && have tc ;;
    slurm-wlm) have slurmctld && have slurmd && have srun ;;
    xz-utils) have xz ;;
    graphviz) have gvpr ;;
    time) [ -x /usr/bin/time ] ;;
    *) have "$1" ;;
    esac
}

# need PACKAGE...: installs the Debian packages that are missing, or says what to install.
need() {
    local missing=() package sudo=()
    for package; do
        provided "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    have apt-get || die "install your system's equivalents of these Debian packages, then run this again: ${missing[*]}
  Fedora: dnf install gcc-c++ openmpi-devel clang-devel, then: module load mpi
  Arch:   pacman -S base-devel openmpi clang
  If libclang is in an unusual place, set LIBCLANG_PATH to its folder."
    if [ "$(id -u)" != 0 ]; then
        if ! have sudo || ! { sudo -n true 2>/dev/null || { [ -t 0 ] && sudo -v; }; }; then
            die "some packages are missing; ask an administrator to run: apt-get install ${missing[*]}"
        fi
        sudo=(sudo)
    fi
    echo "Installing ${missing[*]}" >&2
    "${sudo[@]}" apt-get update -qq >&2
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# need_python PACKAGE...: puts a virtual environment with these packages first on the PATH.
need_python() {
    need python3-venv
    local venv=$target/venv
    [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
    "$venv/bin/pip" install -q --disable-pip-version-check "$@" >&2
    export PATH=$venv/bin:$PATH
}

need_toolchain() {
    need build-essential pkg-config openmpi-bin libopenmpi-dev libclang-dev
    have cargo || die "cargo is missing; install Rust from https://rustup.rs"
}

build() {
    need_toolchain
    cargo build --release --locked --manifest-path "$repo/Cargo.toml" >&2
    [ -x "$mpirank" ] || die "the build did not make $mpirank"
}

# build_python [--release]: builds the wheel, and installs it in need_python's environment.
build_python() {
    rm -rf "$target/wheels"
    (cd "$repo" && maturin build --quiet --out "$target/wheels" "$@" >&2)
    pip install -q --disable-pip-version-check --force-reinstall --no-deps "$target"/wheels/*.whl >&2
}
