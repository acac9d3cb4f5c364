"""Material laws, each with named parameters."""
