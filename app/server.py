"""Starts Streamlit so that uploads stay off the disk and nothing is asked of any other machine."""

import sys
from pathlib import Path

from starlette.formparsers import MultiPartParser
from streamlit import net_util
from streamlit.web import cli


def keep_private() -> None:
    """Streamlit has no setting for either of these."""
    # An upload above 1 MB would pass through a temporary file.
    MultiPartParser.spool_max_size = sys.maxsize
    # To greet the user, and to check an unknown origin, it would ask an outside service for this machine's address.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]


if __name__ == "__main__":
    keep_private()
    cli.main(["run", str(Path(__file__).with_name("main.py")), *sys.argv[1:]], prog_name="streamlit")
