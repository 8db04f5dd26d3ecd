"""The command line: arguments and printing only. Start with `main`.

Heavy imports wait until a command runs.
"""
