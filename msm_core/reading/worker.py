"""The script that `isolation` starts: a request comes in on standard input, and what is parsed goes out pickled."""

import contextlib
import importlib
import pickle
import sys
from pathlib import Path

MOST_MEMORY = 6 * 2**30


def main() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A crash must not write the data to disk.
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
    sys.path.append(str(Path(__file__).parents[2]))
    from msm_core import limits
    from msm_core.errors import InputError

    parser, arguments, limits.MAX_BYTES, limits.MAX_CELLS = pickle.load(sys.stdin.buffer)
    try:
        for part in importlib.import_module(f"msm_core.reading.parsers.{parser}").parse(*arguments):
            _send(part)
    except InputError as refusal:
        _send(refusal)


def _send(part: object) -> None:
    sys.stdout.buffer.write(pickle.dumps(part))
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
