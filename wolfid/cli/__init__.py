"""The command line: the only part of wolfid that prints or exits."""
