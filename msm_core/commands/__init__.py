"""One module for each job of the `msm-explorer` command.

A command imports its work when it runs, so that `--help` and the dashboard start at once.
"""
