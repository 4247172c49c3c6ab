"""Download and verify public corpora. Other packages may use `fetch`."""
