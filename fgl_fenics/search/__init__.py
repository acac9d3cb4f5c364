"""A search joins the optimisers to the finite element model, over all ranks, and can be stored at any generation.

`rounds.py` runs a `Search` (`search.py`) once or several times. A `Search` drives the optimisers. `evaluators.py`
spreads their requests over the ranks, each of which has a worker (`workers.py`). `checkpoint.py` stores all that the
search has found, which `state.py` defines.
"""
