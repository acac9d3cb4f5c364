"""Printing that is safe for any text and any stream."""

import re
import sys
from contextlib import suppress

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # all but the newline


def say(text: str = "", *, error: bool = False) -> None:
    """Print a line at once, to standard output or, with `error`, to standard error.

    Control characters, and those that the stream cannot encode, are replaced. A failure to write is ignored, as a
    closed pipe or a full disk under the log must not end a run.
    """
    stream = sys.stderr if error else sys.stdout
    text = _CONTROL_CHARACTERS.sub(" ", text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with suppress(OSError):
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
