"""The machine that the package runs on: MPI ranks and their launcher, the compiler, the cache and the terminal."""
