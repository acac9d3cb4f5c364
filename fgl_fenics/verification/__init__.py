"""How far a result can be trusted: the solves of a design, the verdict as built, and the shared checks."""
