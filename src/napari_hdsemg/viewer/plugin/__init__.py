"""Runs when napari discovers its plugins, because finding ``manifest/napari.yaml`` imports this package.

The manifest must claim every folder and table, or napari would refuse a script that names us for one.
Only code can give back those that hold no EMG, and it must do so before anything is dropped.
"""

import sys
from contextlib import suppress

from napari_hdsemg.viewer import PLUGIN

if "napari.plugins" in sys.modules:
    with suppress(ImportError):  # without Qt, nobody is asked
        from napari_hdsemg.viewer.internals import offer_only_what_we_read

        offer_only_what_we_read(PLUGIN)
