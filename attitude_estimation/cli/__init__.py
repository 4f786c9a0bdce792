"""The `attitude` command: one module per subcommand."""
