"""Small servers on loopback that stand between the program and a bucket, or in for a service."""

import contextlib
import http.server
import socket
import socketserver
import threading


@contextlib.contextmanager
def serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    with server:
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


class Relay(socketserver.ThreadingTCPServer):
    """Passes bytes to and from a port, and holds them all up once `limit` have passed.

    `alter` may change each piece that goes to the port.
    """

    def __init__(self, port, limit=float("inf"), alter=lambda piece: piece):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.limit, self.alter, self.passed = port, limit, alter, 0
        self.reached, self.released = threading.Event(), threading.Event()

    def finish_request(self, client, _):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as server:
            threading.Thread(target=self.pump, args=(client, server, self.alter), daemon=True).start()
            self.pump(server, client, lambda piece: piece)

    def pump(self, source, sink, alter):
        with contextlib.suppress(OSError):
            while piece := source.recv(1 << 16):
                self.passed += len(piece)
                if self.passed > self.limit:
                    self.reached.set()
                    self.released.wait(200)
                sink.sendall(alter(piece))
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class Mock(http.server.ThreadingHTTPServer):
    """Answers each request with the status, headers and text that `answer` gives for it."""

    def __init__(self, answer):
        seen = self.seen = []

        class Handler(http.server.BaseHTTPRequestHandler):
            def respond(self):
                seen.append(f"{self.command} {self.path}")
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, headers, text = answer(self)
                text = text.encode() if isinstance(text, str) else text
                self.send_response_only(status)
                for name, value in {"Content-Length": len(text), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                if self.command != "HEAD":
                    self.wfile.write(text)

            do_GET = do_PUT = do_HEAD = do_DELETE = respond

        super().__init__(("127.0.0.1", 0), Handler)
