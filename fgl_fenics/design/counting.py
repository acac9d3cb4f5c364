"""Counts in words, for messages."""


def counted(count: int, thing: str) -> str:
    """Such as "no hole", "1 hole" or "1,200 holes"."""
    if not count:
        return f"no {thing}"
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
