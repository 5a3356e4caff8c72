"""The `epmf-tan` command: one module for each subcommand."""
