"""Stands in for Clerk."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

from services.accounts import clerk
from services.accounts.settings import SignInSettings

KEYS = {name: rsa.generate_private_key(65537, 2048) for name in ("first", "second")}


class Issuer(ThreadingHTTPServer):
    """A JWKS server on loopback."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), KeyList)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.published = ["first"]
        self.fetches = 0

    @contextmanager
    def serving(self):
        with self:
            threading.Thread(target=self.serve_forever, args=[0.01]).start()
            try:
                yield self
            finally:
                self.shutdown()

    def sign(self, key="first", kid=None, **changes):
        now = int(time.time())
        claims = {"sub": "user_1", "iss": self.url, "nbf": now - 60, "exp": now + 600} | changes
        present = {name: value for name, value in claims.items() if value is not None}
        return jwt.encode(present, KEYS[key], "RS256", {"kid": kid or key})

    def verifier(self, **settings):
        settings = SignInSettings(clerk_jwt_issuer=self.url, **settings)
        return clerk.Clerk(settings, settings.jwks_url)


class KeyList(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.fetches += 1
        to_jwk = jwt.algorithms.RSAAlgorithm.to_jwk
        keys = [to_jwk(KEYS[id].public_key(), True) | {"kid": id} for id in self.server.published]
        self.send_response(200 if keys and self.path == "/.well-known/jwks.json" else 500)
        self.end_headers()
        self.wfile.write(json.dumps({"keys": keys}).encode())

    def log_message(self, *_):
        pass
