"""Controllers that are sure to succeed, as a finite cost and thresholds of 0 and 1 need.

`construction` tries the ways in turn, `planner` is the main one, and `shrinking` drops nodes.
"""
