"""The subcommands of `sfn`. Each has `describe(parser)`, and `run(arguments)`, which returns the exit status."""
