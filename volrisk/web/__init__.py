"""The web desk: pages and a REST API, both thin faces on `Desk`."""
