"""One module per group of commands. Each defines a Typer application named `commands`."""
