"""What every layer needs: errors, clocks, arrays, safe text, files and `workers`.

Nothing here knows of programs or beliefs.
"""
