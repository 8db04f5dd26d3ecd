"""`init`: from a sheet of past runs to a problem file, with a question where it must guess."""
