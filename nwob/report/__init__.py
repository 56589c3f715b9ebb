"""Showing results: words, figures, maps, the page and the exports."""
