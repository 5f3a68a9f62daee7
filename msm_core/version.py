"""The release's number. The build reads it here, so a checkout and an installed wheel cite the same one."""

__version__ = "0.3.0"
