"""Networks from people's own files, and the one function that turns settings into a generator.

Importing this package is cheap: pandas, pyproj, openpyxl and scipy.io load when a file is read.
"""

from prm_env.inputs.generators import Generator, describe, notes
from prm_env.inputs.make import make_generator
from prm_env.inputs.saved import load_network, save_network

__all__ = ["Generator", "describe", "load_network", "make_generator", "notes", "save_network"]
