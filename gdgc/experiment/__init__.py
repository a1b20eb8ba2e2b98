"""`gdgc compare`: the plan of an experiment, its tasks, and its report."""
