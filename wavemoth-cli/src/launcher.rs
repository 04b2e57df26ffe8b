//! Whether this process is one of several copies that an MPI launcher has started.

use crate::failure::{Failure, usage};

/// The number of ranks, from Open MPI, from MPICH and Intel MPI, from MVAPICH, and from `srun`.
const SIZE_VARIABLES: [&str; 4] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];

/// The number of copies, if there are several.
pub fn copies() -> Option<usize> {
    // The first counts, since `mpirun` may itself run inside a step of Slurm.
    let size = SIZE_VARIABLES.iter().find_map(|name| std::env::var(name).ok()?.trim().parse().ok());
    size.filter(|&size| size > 1)
}

/// For a command that writes files, and that the copies cannot share.
pub fn refusal(copies: usize) -> Failure {
    let cause = if cfg!(feature = "mpi") {
        "only synth, adjoint, analyse and store build run across ranks"
    } else {
        "this program was built without `--features mpi`"
    };
    usage!(
        "{copies} copies were started, and each would write the same file, since {cause}; start one, \
         or add --no-mpi if each copy has files of its own"
    )
}
