"""The command line, one file for each subcommand: flags in, one call, files out."""
