"""The records of how one design was solved. Each kind of part fills them in, and `verification` judges them."""
