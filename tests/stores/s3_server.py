"""s3_server.py PORT FILE: moto's S3. It throttles the requests that a pattern in FILE matches."""

import logging
import re
import sys
import threading
from pathlib import Path

from moto.moto_server.werkzeug_app import create_backend_app
from werkzeug.serving import WSGIRequestHandler, run_simple

SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Reduce your request rate.</Message></Error>"
s3, throttled, one_at_a_time = create_backend_app("s3"), Path(sys.argv[2]), threading.Lock()


class Handler(WSGIRequestHandler):
    def handle_expect_100(self):
        """Werkzeug says "100 Continue" itself, and Amazon's client fails on a second one."""
        return True


def serve(request, respond):
    pattern = throttled.read_text()
    if pattern and re.match(pattern, f"{request['REQUEST_METHOD']} {request['PATH_INFO']}"):
        respond("503 Slow Down", [("Content-Type", "application/xml")])
        return [SLOW_DOWN]
    # Each request to S3 is atomic, but moto's own tables are not safe among threads.
    with one_at_a_time:
        return list(s3(request, respond))


logging.getLogger("werkzeug").setLevel(logging.ERROR)
run_simple("127.0.0.1", int(sys.argv[1]), serve, threaded=True, request_handler=Handler)
