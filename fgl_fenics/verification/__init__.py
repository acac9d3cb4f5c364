"""How far a result can be trusted: series of finer meshes, and their limits."""
