"""Seeded problems whose answers are known by construction, in awkward units.

Each is built backwards from the optimality conditions: `regions` draws a set, a point of it and a
normal there, and `objectives` draws a convex function whose gradient there is minus that normal.
Nothing in the verdict comes from arcs but the point that it returns and what it claims of it.
"""
