"""The stated limits. Each is checked before the memory or time that it guards is spent."""

MAX_PLANE_PIXELS = 2**30  # of one slice, channels included; a stack may hold any number of slices
MIN_DESIGN_PIXELS = 64
MAX_MASK_SIDE = 31
MAX_TOTAL_WEIGHT = 10_000
MAX_FRAME = 15
MAX_ELEMENTS = 49
MAX_WEIGHT = 50
MAX_SCORED_WEIGHT = 255  # of a centre that outweighs the rest, in a design
MAX_CIRCUIT_OPERATIONS = 250
MAX_CIRCUIT_FRAME = 9
MAX_RADIUS = 64
MAX_RATE = 0.9  # of impulses: beyond it, no window has a clean pixel to predict from
MAX_MOSAIC = 8
MAX_REGIONS = 16
MAX_SEARCH_PIXELS = 2**18  # for the similar-region filter when it looks everywhere
MAX_POPULATION = 10_000
MAX_GENERATIONS = 1_000_000
MAX_SAMPLE_PIXELS = 2**22
MAX_GRID_POINTS = 1_000_000
MAX_TRIALS = 1_000_000
MAX_DOCUMENT_BYTES = 2**26
FIGURE_FORMATS = ("png", "svg", "pdf")
