"""An S3 server, from what `make test-stores` has installed."""

import http.client
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.services import free_port, is_listening, running

BUCKET = "shop"


@contextmanager
def s3(folder):
    """Yields the endpoint, and a file for the pattern of the requests to throttle."""
    port, throttled = free_port(), folder / "throttled"
    throttled.touch()
    command = sys.executable, Path(__file__).with_name("s3_server.py"), port, throttled
    with running(command, folder / "s3.log", lambda: is_listening(port)):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("PUT", f"/{BUCKET}")
        assert connection.getresponse().status == 200
        connection.close()
        yield f"http://127.0.0.1:{port}", throttled
