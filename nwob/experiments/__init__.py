"""One experiment from its inputs to its result, and the cache of both."""
