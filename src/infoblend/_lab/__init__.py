"""What a lab keeps: its files, sheets and campaigns. Start with `loading`, which opens any.

problem_files   problems in TOML or JSON
sheets          tables of past runs, and the role of each column
starting        `init`: from a sheet to a problem file
campaigns       a running series of real measurements
"""
