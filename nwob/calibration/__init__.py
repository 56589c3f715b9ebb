"""A path-loss model against drive tests: `links` reads them, `prediction` models them, and `fit` corrects the model."""
