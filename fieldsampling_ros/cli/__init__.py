"""The ``fieldsampling`` command: one module for each subcommand."""
