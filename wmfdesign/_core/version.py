import time

VERSION = "0.2.0"
IMPORTED_AT = time.time()  # outside code that was changed later may be held in memory as it was before
