"""Recording experiments and studies in MLflow."""
