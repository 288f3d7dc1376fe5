"""The engines that run a plan: `sim`, `mqtt` and `mpi`."""
