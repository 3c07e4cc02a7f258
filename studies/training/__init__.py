"""Training the model of noise. `docs/explanation/model.md` says how to run and extend it."""
