"""Real destinations on loopback: an SMTP server and a webhook. And the notifier as a process."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from monitor.demo.broker import free_port
from tests.support.live import TRACKSIDE, Process
from tests.support.stations import merged, write_toml

SECRET = "s3cr3t-T0KEN"


class Webhook:
    """Its URL has a secret in each place where one may stand."""

    def __init__(self):
        self.taken, self.tries, self.status = [], 0, 200
        self.answering = threading.Event()  # While it is clear, a request is read and then left hanging.
        self.answering.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
                if status == 200:
                    hook.taken.append(body)
                hook.tries += 1
                hook.answering.wait()
                self.send_response(status)
                self.end_headers()
                self.wfile.write(self.path.encode())  # Servers do quote what they were asked.

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # A notifier that is killed leaves a request half made.
        self.url = f"json://user:{SECRET}@127.0.0.1:{self._server.server_port}/{SECRET}?-key={SECRET}&rto=100"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def texts(self):
        return [body["message"] for body in self.taken]

    def close(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()


class MailServer:
    def __init__(self):
        self.taken, self.tries, self.answer = [], 0, "250 OK"
        self._server = Controller(
            self, "127.0.0.1", free_port(), ready_timeout=30, authenticator=self._log_in, auth_require_tls=False
        )
        self._server.start()

    def url(self, to="duty@example.org", password=SECRET):
        return f"mailto://user:{password}@127.0.0.1:{self._server.port}?from=trackside@example.org&to={to}"

    @property
    def texts(self):
        return [mail.get_body(("plain",)).get_content().replace("\r\n", "\n") for mail in self.taken]

    async def handle_DATA(self, _server, _session, envelope):
        answer = self.answer
        if answer.startswith("250"):
            self.taken.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.tries += 1
        return answer

    def close(self):
        self._server.stop()

    @staticmethod
    def _log_in(_server, _session, _envelope, _mechanism, login):
        return AuthResult(success=login.password == SECRET.encode(), handled=False)


def notifier(cabin, broker_port, *rules, env=None, **settings):
    """It is not started yet."""
    tables = merged({"gather_s": 0.3, "mqtt": {"port": broker_port}, "rules": list(rules)}, settings)
    file = write_toml(cabin.folder / "notify.toml", tables)
    process = Process([TRACKSIDE, "notify", "--config", str(file)], cabin.folder / "notify.log", env)
    cabin.callback(process.kill)
    return process
