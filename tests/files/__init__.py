"""The readers of each file format, through the command line."""
