LINKS: int
MOST_DEPTH: int
POINTS: int
ENTRIES: int
MOVES: int
EDGES: int
