"""Serves the files in public/."""

import os
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

address = (os.environ["HOST"], int(os.environ["PORT"]))
ThreadingHTTPServer(address, partial(SimpleHTTPRequestHandler, directory="public")).serve_forever()
