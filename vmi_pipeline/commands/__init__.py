"""What each `vmi` command does. `cli.py` imports one only when it is run."""
