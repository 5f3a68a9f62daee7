"""One parser for each binary format. They run in the worker process, and import only what they need."""
