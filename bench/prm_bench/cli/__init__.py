"""The `prm` command: one module for each subcommand."""
