"""What a blend is worth, and local search for the best one."""
