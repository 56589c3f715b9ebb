"""Recommendation ITU-R P.1812-8: the loss along one terrain profile.

`geometry.survey` boils a profile down to a `Path`, which no frequency enters, and `losses.loss_db` turns a `Path` into
decibels for one band. Both are compiled, allocate nothing and check nothing. `profile.p1812_loss_db` is their public
face, and states the ranges that any other caller must keep to.

Neither compiled module calls the other, because Numba's cache notices a change only in a function's own file.
Numbers in brackets are the Recommendation's equations, as Py1812's validation logs cite them.
"""
