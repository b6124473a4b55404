"""The belief search and the belief bound for constraints and for intervals.

Both need one objective and known probabilities. So they run in stages, each on a weighted sum of
all quantities in one instance of the intervals (`stage`). A linear program mixes the controllers
found, and its dual gives the next weights (`columns`). `portfolio` decides when a stage ends.
"""
