"""The fast engine, and the compiler that makes it from the weak form."""
