"""Frozen filters, one module a family. The public ones are in the top-level package."""
