"""Hedges price what a plan keeps in hand by the shortages and peaks that its errors could bring.

Each past error is laid over the forecast. Headroom meets it in the executed steps, and storages in
the later ones. What is left is unserved or raises a peak, and the plan pays the mean cost of that.
"""
