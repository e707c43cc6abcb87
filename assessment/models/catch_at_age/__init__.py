"""The catch-at-age model, with growth groups and release mortality."""
