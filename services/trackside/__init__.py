"""trackside runs cyclist-overtaking experiments on a test track.

The public surface is the command line, the files, the HTTP routes and the MQTT contract, as docs/
describes them, and `trackside.api`. The other Python modules are internal.
"""

__version__ = "0.2.0"
