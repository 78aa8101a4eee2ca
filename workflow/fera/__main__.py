"""`python -m fera` is the `fera` command."""

from fera.cli.main import main

main()
