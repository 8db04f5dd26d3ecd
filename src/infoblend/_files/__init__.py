"""Reading and writing what users keep: problems, configs, tables, campaigns and programs."""
