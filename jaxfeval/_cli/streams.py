"""Standard output for results, and standard error for everything else."""

import re
import sys


def write(text: str) -> None:
    """Print a result. A console in a legacy code page must not fail on a column's name."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()


def say(text: str) -> None:
    """Print one line to standard error, without any control character from a user's file."""
    print("jaxfeval:", re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip(), file=sys.stderr)
