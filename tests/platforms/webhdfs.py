"""A stand-in for a remote store. It serves a folder to Hadoop's WebHDFS client, or fails to."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

BUSY = 503, "java.io.IOException", "Service Unavailable (Status Code: 503; Error Code: SlowDown)"
GONE = 404, "java.io.FileNotFoundException", "File does not exist: {}"
DENIED = 403, "org.apache.hadoop.security.AccessControlException", "Permission denied: {}"
_UNKNOWN = 400, "java.lang.UnsupportedOperationException", "Not served: {}"
_NO_BLOCKS = {"fileLength": 0, "locatedBlocks": []}
_NO_BLOCKS |= {"isUnderConstruction": False, "isLastBlockComplete": True}


def _status(path, name=""):
    kind, size = ("DIRECTORY", 0) if path.is_dir() else ("FILE", path.stat().st_size)
    fields = {"pathSuffix": name, "type": kind, "length": size, "permission": "755"}
    fields |= {"owner": "spark", "group": "spark", "replication": 1, "blockSize": 1 << 27}
    return fields | {"accessTime": 0, "modificationTime": 0}


class _Handler(BaseHTTPRequestHandler):
    def _send(self, code, body):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(code)
        # With a Content-Type, the client in Spark 4.3 needs a class that its jars lack.
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def _answer(self):
        url = urlsplit(self.path)
        query = {key: value for key, (value,) in parse_qs(url.query).items()}
        name, operation = unquote(url.path).removeprefix("/webhdfs/v1"), query["op"]
        path = self.server.folder / name.lstrip("/")
        answers = {
            "GETFILESTATUS": lambda: {"FileStatus": _status(path)},
            "LISTSTATUS": lambda: {"FileStatuses": {"FileStatus": self._listed(path)}},
            "GETFILEBLOCKLOCATIONS": lambda: {"BlockLocations": {"BlockLocation": []}},
            "GET_BLOCK_LOCATIONS": lambda: {"LocatedBlocks": _NO_BLOCKS},
            "OPEN": lambda: path.read_bytes()[int(query.get("offset", 0)) :],
        }
        fault = self.server.faults.get(operation) or (None if path.exists() else GONE)
        if fault is None and operation in answers:
            return self._send(200, answers[operation]())
        code, kind, message = fault or _UNKNOWN
        said = {"javaClassName": kind, "exception": kind.rpartition(".")[2]}
        return self._send(code, {"RemoteException": said | {"message": message.format(name)}})

    do_GET = do_PUT = do_DELETE = _answer

    def _listed(self, path):
        return [_status(p, p.name) for p in path.iterdir()] if path.is_dir() else [_status(path)]

    def log_message(self, *_):
        pass


@contextmanager
def serving(folder):
    """Yields its address, and a dict that gives operations such as OPEN a fault."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.folder, server.faults = folder, {}
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"webhdfs://127.0.0.1:{server.server_port}", server.faults
        finally:
            server.shutdown()
