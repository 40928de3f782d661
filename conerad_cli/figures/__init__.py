"""The figures of --plot, one in each file. They are drawn without pyplot, so they need no screen and keep no state."""

import logging
import os

# We only write files, so the user's backend, LaTeX and other settings have no say. Some would stop even the import.
_backend = os.environ.pop("MPLBACKEND", None)
logging.getLogger("matplotlib").setLevel(logging.ERROR)
try:
    import matplotlib
finally:
    os.environ.update({} if _backend is None else {"MPLBACKEND": _backend})
matplotlib.rcdefaults()
