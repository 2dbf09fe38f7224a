"""Files, progress bars, templates and worker pools: nothing here knows what a filter is."""
