"""A search: optimisers and the model joined over ranks, with a state that can be stored at any generation."""
