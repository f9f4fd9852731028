"""Work that is spread over this machine's cores, or over a Dask cluster. A serial run loads only `request`."""
