"""The settings of an experiment, in small groups, and the flat `Scenario` that joins them.

This is the one place where a default lives. Command-line options, study keys, MLflow parameters and the settings page
all follow from it.
"""
