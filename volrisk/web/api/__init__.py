"""The REST API. `operations` lists what it offers, and `Desk`'s own signatures give the schemas."""
