"""Smooth design fields on any set of points. Nothing here knows of lattices or finite elements.

The method is that of Agrawal and Agrawal (arXiv 2604.03713), and each of its pieces has a file:

    random_field.py       the Gaussian random field, which ties the next three together
    kernel.py             its correlation
    conditioning.py       how it is made to pass through fixed values
    projection.py         how a rough field is made smooth again

`sparse_kernel.py` and `sparse_projection.py` do the same on many scattered points. `space.py` joins the fields of a
design. It and `filtered_space.py` also give the variables on which the gradient search and CMA-ES work.
"""
