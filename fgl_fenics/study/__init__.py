"""A study is a case joined to its part. This package reads one, checks it, and describes it in words."""
