import jwt
import pytest

from schemas.problems import Unauthorized, Unavailable
from services.accounts import clerk
from services.accounts.settings import SignInSettings
from shared.settings import SetupError
from tests.support.issuer import Issuer
from tests.support.stack import Stack


@pytest.fixture
def issuer():
    with Issuer().serving() as server:
        yield server


@pytest.mark.parametrize(
    "changes",
    [
        {"exp": 1},
        {"nbf": 2**33},
        {"iss": "http://other.example"},
        {"key": "second", "kid": "first"},
        *({claim: None} for claim in ("sub", "exp", "nbf", "iss")),
    ],
    ids=str,
)
async def test_a_bad_token_is_refused(issuer, changes):
    with pytest.raises(Unauthorized):
        await issuer.verifier().identify(issuer.sign(**changes))


async def test_only_rs256_is_taken(issuer):
    claims = jwt.decode(issuer.sign(), options={"verify_signature": False})
    for key, algorithm in (("k" * 32, "HS256"), (None, "none")):
        with pytest.raises(Unauthorized):
            await issuer.verifier().identify(jwt.encode(claims, key, algorithm, {"kid": "first"}))


async def test_the_audience_counts_only_when_configured(issuer):
    assert await issuer.verifier().identify(issuer.sign(aud="any"))
    with pytest.raises(Unauthorized):
        await issuer.verifier(clerk_audience="ours").identify(issuer.sign(aud="any"))


async def test_a_rotation_costs_one_fetch_and_unknown_keys_no_more(issuer):
    verifier = issuer.verifier()
    for _ in range(3):
        await verifier.identify(issuer.sign())
    issuer.published = ["second"]
    await verifier.identify(issuer.sign("second"))
    for kid in ("first", "made-up", "another"):
        with pytest.raises(Unauthorized):
            await verifier.identify(issuer.sign(kid=kid))
    assert issuer.fetches == 2


async def test_old_keys_serve_while_the_issuer_is_down(issuer, monkeypatch):
    monkeypatch.setattr(clerk, "CACHE_SECONDS", 0)
    verifier = issuer.verifier()
    await verifier.identify(issuer.sign())
    issuer.published = []
    await verifier.identify(issuer.sign())
    assert issuer.fetches == 2
    with pytest.raises(Unavailable):
        await issuer.verifier().identify(issuer.sign())


def test_clerk_and_mixed_modes(tmp_path, issuer):
    with Stack(tmp_path, AUTH_MODE="mixed", CLERK_JWT_ISSUER=issuer.url) as stack:
        first = stack.client(token=issuer.sign(email="a@example.com")).get("/auth/me").json()
        both = {"Authorization": f"Bearer {issuer.sign(name='Named')}"}
        again = stack.client("ignored").get("/auth/me", headers=both).json()
        assert (again["id"], again["clerkUserId"]) == (first["id"], "user_1")
        assert (again["email"], again["displayName"]) == ("a@example.com", "Named")
        by_header = stack.client("plain")
        assert by_header.get("/auth/me").json()["id"] == "plain"
        assert by_header.get("/auth/me", headers={"Authorization": "Bearer x"}).status_code == 401

        strict = stack.run("gateway", AUTH_MODE="clerk").url
        assert stack.client("plain", url=strict).get("/auth/me").status_code == 401
        assert stack.client(token=issuer.sign(), url=strict).get("/auth/me").json() == again


@pytest.mark.parametrize("mode", ["dev", "mixed"])
def test_open_modes_listen_on_loopback_only(mode):
    SignInSettings(auth_mode=mode).check_listening_on("::1")
    with pytest.raises(SetupError, match="loopback"):
        SignInSettings(auth_mode=mode).check_listening_on("0.0.0.0")
