"""A case joined to its part, with the checks that need both."""
