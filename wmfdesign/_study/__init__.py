"""Studies: a file lists images, noises and methods; the runner does each trial once, and reports."""
