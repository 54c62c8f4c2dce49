"""The largest inputs that are read."""

FILE_BYTES = 2_000_000_000  # also for a workbook once unpacked
TEXT_BYTES = 200_000_000  # a workbook's shared texts and styles, which are held in memory
PACKING_RATIO = 150  # for workbook parts of over 20 MB; real sheets pack about 10 to 1
ROWS = 50_000_000
# A forecast on its own reads more rows of sales, so many at a time.
FORECAST_ROWS, PIECE_ROWS = 500_000_000, 4_000_000
COLUMNS = 16_384
CELLS = 300_000_000
NETWORK_CELLS = 50_000_000  # lanes, or sites, times products
PERIOD_COST = 1e14
PERIOD_KG = 1e12
