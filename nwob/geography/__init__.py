"""The flat plane that an experiment works on, the area on it, and its pixels."""
