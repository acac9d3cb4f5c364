"""A search joins the optimisers to the finite element model, over all ranks, and can be stored at any generation.

`rounds` runs a `search.Search` once or several times. That drives the optimisers, whose requests `evaluators` spread
over `workers`. `checkpoint` stores the `state`.
"""
