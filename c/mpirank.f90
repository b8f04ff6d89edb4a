! mpirank for Fortran: the functions of mpirank.h, with ordinary strings and arrays.
!
! A function that can fail returns MPIRANK_OK or an error's code, and mpirank_error_message() says why.
! Nodes are integer(int64), or default integers, and are not negative.
module mpirank
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: int32, int64, real64
  use mpi_f08, only: MPI_Comm
  implicit none
  private

  integer, parameter, public :: MPIRANK_OK = 0, MPIRANK_ERROR_SYSTEM = 1, MPIRANK_ERROR_USAGE = 2, MPIRANK_ERROR_INPUT = 3

  ! Options begin as the defaults.
  type, public :: mpirank_options
    type(c_ptr), private :: handle = c_null_ptr
  end type
  type, public :: mpirank_graph
    type(c_ptr), private :: handle = c_null_ptr
  end type
  type, public :: mpirank_scores
    type(c_ptr), private :: handle = c_null_ptr
  end type

  public :: mpirank_version, mpirank_error_message, mpirank_options_set, mpirank_options_set_seeds
  public :: mpirank_options_set_start, mpirank_graph_new, mpirank_rank, mpirank_scores_lookup
  public :: mpirank_scores_nodes, mpirank_scores_values, mpirank_scores_error_bound, mpirank_scores_converged
  public :: mpirank_scores_passes, mpirank_notes, mpirank_free

  ! (communicator, sources, targets, graph [, weights] [, options])
  interface mpirank_graph_new
    module procedure graph_new_64, graph_new_32, graph_new_f08_64, graph_new_f08_32
  end interface
  ! (options, nodes [, weights])
  interface mpirank_options_set_seeds
    module procedure set_seeds_64, set_seeds_32
  end interface
  ! (scores, nodes, values)
  interface mpirank_scores_lookup
    module procedure lookup_64, lookup_32
  end interface
  interface mpirank_notes
    module procedure graph_notes, scores_notes
  end interface
  interface mpirank_free
    module procedure options_free, graph_free, scores_free
  end interface

  interface
    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function
    type(c_ptr) function c_version() bind(c, name="mpirank_version")
      import
    end function
    type(c_ptr) function c_error_message() bind(c, name="mpirank_error_message")
      import
    end function
    type(c_ptr) function c_options_new() bind(c, name="mpirank_options_new")
      import
    end function
    integer(c_int) function c_options_set(options, name, text) bind(c, name="mpirank_options_set")
      import
      type(c_ptr), value :: options
      character(kind=c_char), intent(in) :: name(*)
      character(kind=c_char), intent(in) :: text(*)
    end function
    integer(c_int) function c_options_set_seeds(options, count, nodes, weights) bind(c, name="mpirank_options_set_seeds")
      import
      type(c_ptr), value :: options
      integer(c_int64_t), value :: count
      integer(c_int64_t), intent(in) :: nodes(*)
      real(c_double), intent(in), optional :: weights(*)
    end function
    integer(c_int) function c_options_set_start(options, scores) bind(c, name="mpirank_options_set_start")
      import
      type(c_ptr), value :: options
      type(c_ptr), value :: scores
    end function
    integer(c_int) function c_graph_new_f(comm, count, sources, targets, weights, options, graph) &
        bind(c, name="mpirank_graph_new_f")
      import
      integer(c_int), value :: comm
      integer(c_int64_t), value :: count
      integer(c_int64_t), intent(in) :: sources(*)
      integer(c_int64_t), intent(in) :: targets(*)
      real(c_double), intent(in), optional :: weights(*)
      type(c_ptr), value :: options
      type(c_ptr), intent(out) :: graph
    end function
    integer(c_int) function c_rank(graph, options, scores) bind(c, name="mpirank_rank")
      import
      type(c_ptr), value :: graph
      type(c_ptr), value :: options
      type(c_ptr), intent(out) :: scores
    end function
    integer(c_int) function c_scores_lookup(scores, count, nodes, values) bind(c, name="mpirank_scores_lookup")
      import
      type(c_ptr), value :: scores
      integer(c_int64_t), value :: count
      integer(c_int64_t), intent(in) :: nodes(*)
      real(c_double), intent(out) :: values(*)
    end function
    integer(c_int64_t) function c_scores_count(scores) bind(c, name="mpirank_scores_count")
      import
      type(c_ptr), value :: scores
    end function
    type(c_ptr) function c_scores_nodes(scores) bind(c, name="mpirank_scores_nodes")
      import
      type(c_ptr), value :: scores
    end function
    type(c_ptr) function c_scores_values(scores) bind(c, name="mpirank_scores_values")
      import
      type(c_ptr), value :: scores
    end function
    real(c_double) function c_scores_error_bound(scores) bind(c, name="mpirank_scores_error_bound")
      import
      type(c_ptr), value :: scores
    end function
    integer(c_int) function c_scores_converged(scores) bind(c, name="mpirank_scores_converged")
      import
      type(c_ptr), value :: scores
    end function
    integer(c_int64_t) function c_scores_passes(scores) bind(c, name="mpirank_scores_passes")
      import
      type(c_ptr), value :: scores
    end function
    type(c_ptr) function c_graph_notes(graph) bind(c, name="mpirank_graph_notes")
      import
      type(c_ptr), value :: graph
    end function
    type(c_ptr) function c_scores_notes(scores) bind(c, name="mpirank_scores_notes")
      import
      type(c_ptr), value :: scores
    end function
    subroutine c_options_free(handle) bind(c, name="mpirank_options_free")
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine c_graph_free(handle) bind(c, name="mpirank_graph_free")
      import
      type(c_ptr), value :: handle
    end subroutine
    subroutine c_scores_free(handle) bind(c, name="mpirank_scores_free")
      import
      type(c_ptr), value :: handle
    end subroutine
  end interface

contains

  function text_at(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: characters(:)
    text = ""
    if (.not. c_associated(address)) return
    call c_f_pointer(address, characters, [c_strlen(address)])
    text = transfer(characters, repeat(" ", size(characters)))
  end function

  ! The size that some arrays share. Otherwise -1, which the library refuses on every process.
  integer(int64) function common_size(nodes, more_nodes, values)
    integer(int64), intent(in) :: nodes(:), more_nodes(:)
    real(real64), intent(in), optional :: values(:)
    common_size = size(nodes, kind=int64)
    if (size(more_nodes, kind=int64) /= common_size .or. any(nodes < 0) .or. any(more_nodes < 0)) common_size = -1
    if (present(values)) then
      if (size(values, kind=int64) /= common_size) common_size = -1
    end if
  end function

  type(c_ptr) function handle_or_defaults(options)
    type(mpirank_options), intent(in), optional :: options
    handle_or_defaults = c_null_ptr
    if (present(options)) handle_or_defaults = options%handle
  end function

  type(c_ptr) function own_handle(options)
    type(mpirank_options), intent(inout) :: options
    if (.not. c_associated(options%handle)) options%handle = c_options_new()
    own_handle = options%handle
  end function

  function mpirank_version() result(text)
    character(:), allocatable :: text
    text = text_at(c_version())
  end function

  function mpirank_error_message() result(text)
    character(:), allocatable :: text
    text = text_at(c_error_message())
  end function

  integer function mpirank_options_set(options, name, text) result(code)
    type(mpirank_options), intent(inout) :: options
    character(*), intent(in) :: name, text
    code = c_options_set(own_handle(options), trim(name)//c_null_char, trim(adjustl(text))//c_null_char)
  end function

  integer function set_seeds_64(options, nodes, weights) result(code)
    type(mpirank_options), intent(inout) :: options
    integer(int64), intent(in) :: nodes(:)
    real(real64), intent(in), optional :: weights(:)
    code = c_options_set_seeds(own_handle(options), common_size(nodes, nodes, weights), nodes, weights)
  end function

  integer function set_seeds_32(options, nodes, weights) result(code)
    type(mpirank_options), intent(inout) :: options
    integer(int32), intent(in) :: nodes(:)
    real(real64), intent(in), optional :: weights(:)
    code = set_seeds_64(options, int(nodes, int64), weights)
  end function

  integer function mpirank_options_set_start(options, earlier) result(code)
    type(mpirank_options), intent(inout) :: options
    type(mpirank_scores), intent(in) :: earlier
    code = c_options_set_start(own_handle(options), earlier%handle)
  end function

  integer function graph_new_64(comm, sources, targets, graph, weights, options) result(code)
    integer, intent(in) :: comm
    integer(int64), intent(in) :: sources(:), targets(:)
    type(mpirank_graph), intent(out) :: graph
    real(real64), intent(in), optional :: weights(:)
    type(mpirank_options), intent(in), optional :: options
    code = c_graph_new_f(comm, common_size(sources, targets, weights), sources, targets, weights, &
                         handle_or_defaults(options), graph%handle)
  end function

  integer function graph_new_32(comm, sources, targets, graph, weights, options) result(code)
    integer, intent(in) :: comm
    integer(int32), intent(in) :: sources(:), targets(:)
    type(mpirank_graph), intent(out) :: graph
    real(real64), intent(in), optional :: weights(:)
    type(mpirank_options), intent(in), optional :: options
    code = graph_new_64(comm, int(sources, int64), int(targets, int64), graph, weights, options)
  end function

  integer function graph_new_f08_64(comm, sources, targets, graph, weights, options) result(code)
    type(MPI_Comm), intent(in) :: comm
    integer(int64), intent(in) :: sources(:), targets(:)
    type(mpirank_graph), intent(out) :: graph
    real(real64), intent(in), optional :: weights(:)
    type(mpirank_options), intent(in), optional :: options
    code = graph_new_64(comm%MPI_VAL, sources, targets, graph, weights, options)
  end function

  integer function graph_new_f08_32(comm, sources, targets, graph, weights, options) result(code)
    type(MPI_Comm), intent(in) :: comm
    integer(int32), intent(in) :: sources(:), targets(:)
    type(mpirank_graph), intent(out) :: graph
    real(real64), intent(in), optional :: weights(:)
    type(mpirank_options), intent(in), optional :: options
    code = graph_new_32(comm%MPI_VAL, sources, targets, graph, weights, options)
  end function

  integer function mpirank_rank(graph, scores, options) result(code)
    type(mpirank_graph), intent(in) :: graph
    type(mpirank_scores), intent(out) :: scores
    type(mpirank_options), intent(in), optional :: options
    code = c_rank(graph%handle, handle_or_defaults(options), scores%handle)
  end function

  integer function lookup_64(scores, nodes, values) result(code)
    type(mpirank_scores), intent(in) :: scores
    integer(int64), intent(in) :: nodes(:)
    real(real64), intent(out) :: values(:)
    code = c_scores_lookup(scores%handle, common_size(nodes, nodes, values), nodes, values)
  end function

  integer function lookup_32(scores, nodes, values) result(code)
    type(mpirank_scores), intent(in) :: scores
    integer(int32), intent(in) :: nodes(:)
    real(real64), intent(out) :: values(:)
    code = lookup_64(scores, int(nodes, int64), values)
  end function

  function mpirank_scores_nodes(scores) result(copy)
    type(mpirank_scores), intent(in) :: scores
    integer(int64), allocatable :: copy(:)
    integer(int64), pointer :: own(:)
    allocate (copy(max(c_scores_count(scores%handle), 0_int64)))
    if (size(copy) == 0) return
    call c_f_pointer(c_scores_nodes(scores%handle), own, shape(copy, int64))
    copy = own
  end function

  function mpirank_scores_values(scores) result(copy)
    type(mpirank_scores), intent(in) :: scores
    real(real64), allocatable :: copy(:)
    real(real64), pointer :: own(:)
    allocate (copy(max(c_scores_count(scores%handle), 0_int64)))
    if (size(copy) == 0) return
    call c_f_pointer(c_scores_values(scores%handle), own, shape(copy, int64))
    copy = own
  end function

  real(real64) function mpirank_scores_error_bound(scores)
    type(mpirank_scores), intent(in) :: scores
    mpirank_scores_error_bound = c_scores_error_bound(scores%handle)
  end function

  logical function mpirank_scores_converged(scores)
    type(mpirank_scores), intent(in) :: scores
    mpirank_scores_converged = c_scores_converged(scores%handle) == 1
  end function

  integer(int64) function mpirank_scores_passes(scores)
    type(mpirank_scores), intent(in) :: scores
    mpirank_scores_passes = c_scores_passes(scores%handle)
  end function

  function graph_notes(graph) result(text)
    type(mpirank_graph), intent(in) :: graph
    character(:), allocatable :: text
    text = text_at(c_graph_notes(graph%handle))
  end function

  function scores_notes(scores) result(text)
    type(mpirank_scores), intent(in) :: scores
    character(:), allocatable :: text
    text = text_at(c_scores_notes(scores%handle))
  end function

  subroutine options_free(options)
    type(mpirank_options), intent(inout) :: options
    call c_options_free(options%handle)
    options%handle = c_null_ptr
  end subroutine

  subroutine graph_free(graph)
    type(mpirank_graph), intent(inout) :: graph
    call c_graph_free(graph%handle)
    graph%handle = c_null_ptr
  end subroutine

  subroutine scores_free(scores)
    type(mpirank_scores), intent(inout) :: scores
    call c_scores_free(scores%handle)
    scores%handle = c_null_ptr
  end subroutine

end module
