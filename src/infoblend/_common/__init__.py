"""What every layer needs: errors, clocks, array types and safe text."""
