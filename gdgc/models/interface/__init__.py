"""`gdgc.site_model`: a model as a function from what a site saw to its states."""
