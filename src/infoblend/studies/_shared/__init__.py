"""What every study uses: its instances, the runner, the store and the report."""
