"""A case as a finite-element model: supports and loads on a mesh, responses, and their derivatives."""
