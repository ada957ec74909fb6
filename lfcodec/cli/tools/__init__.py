"""The subcommands of lftool, one module each.

A module has a one-line docstring, `add_arguments(parser)` and `run(options)`. lftool finds it by its
name, and turns its errors and warnings into messages and exit codes.
"""
