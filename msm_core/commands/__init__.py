"""One module for each job of the `msm-explorer` command."""
