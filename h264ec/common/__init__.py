"""What every package may need: checks of arguments, optional imports, and text that people write or read."""
