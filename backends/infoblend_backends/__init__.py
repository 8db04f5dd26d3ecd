"""The backends that ship with infoblend. Private: reach them by name, as `--backend scs`."""
