"""The krylov-beam command and its subcommands."""
