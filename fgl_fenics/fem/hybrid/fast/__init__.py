"""The fast engine, and the compiler that makes it from the weak form.

FFCx turns the form into Python (`ffcx_kernels.py`). Running that on symbols (`tape.py`, `moments.py`) writes C for
one element (`kernels.py`), which is compiled with the solver (`build.py`, newton.c, frontal.c). `plan.py` orders a
mesh for that solver, `lanes.py` holds its memory, and `engine.py` is what the rest of the package uses.
"""
