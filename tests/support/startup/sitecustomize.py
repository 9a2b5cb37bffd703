"""Loaded by each Python that a test starts, such as PlatformIO, esptool and cppcheck's addon.

They end within seconds, and would spend a quarter of that looking for cycles to collect.
"""

import atexit
import gc

gc.set_threshold(200_000)
atexit.register(gc.freeze)
