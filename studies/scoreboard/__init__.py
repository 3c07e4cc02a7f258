"""The blind designs on real and simulated noise, beside their peers. Run it as `python -m studies.scoreboard`."""
