"""Optimisation with no word of radio: choosing the columns of a matrix so that its rows are covered."""
