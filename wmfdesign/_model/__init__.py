"""The trained model of noise: what it is shown, its layers, and what its outputs mean.

Training runs the same functions on PyTorch's tensors, so a change here needs new weights.
"""
