"""The grid filter: one recursion for any number of axes.

It has two halves. The ``chain`` turns a model and a grid into tables: a start, transitions and
likelihoods. The ``recursion`` does the method's sums on those tables, in the compiled ``loops``,
and never sees a model. Read those two first. Everything else looks on from outside: ``running``
hands the steps to observers, and ``auto`` measures and chooses grids.
"""
