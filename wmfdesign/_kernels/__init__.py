"""Compiled kernels: arrays in, arrays out, no validation.

Image kernels see a padded tile as one flat array, in which a neighbour is a fixed offset away. They work
on whole vectors and check no bounds, so every flat array comes from `buffers.flat`, which leaves slack.
"""
