"""Callers' arrays of any kind, series of frames, and invalid pixels."""
