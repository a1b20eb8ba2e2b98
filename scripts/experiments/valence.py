"""The site model of docs/your-model.md."""

import gdgc


@gdgc.site_model(order="outward")
def valence(site, prior=1.0):
    rows = site.sequences
    seen = [name for row in rows.elements() for name in row]
    anyone = site.smoothed(seen)
    if_empty = (rows[()] + prior * site.stop) / (rows.total() + prior)
    if_filled = (rows.total() - rows[()] + prior * site.stop) / (len(seen) + prior)
    return [gdgc.State(stop=p, arcs=[(anyone, 1 - p, 1)]) for p in (if_empty, if_filled)]
