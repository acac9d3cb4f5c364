"""The optimisers. They work on arrays by ask and tell, and know nothing of finite elements, cases or ranks.

`interface` says what an optimiser is, and `registry` lists those that each method of a case runs.
"""
