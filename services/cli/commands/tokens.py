import click
import msgspec

from projections import accounts
from schemas.accounts import INSTALLATION, NewToken, RevokeToken, Token
from services.accounts.decider import INSTALLATIONS
from services.accounts.tokens import issue_token
from services.accounts.users import owner_for
from services.cli.operating import json_option, print_json, print_table, with_runtime
from shared.http.inputs import decode_body
from shared.runtime import Runtime
from shared.scope import Scope

user_option = click.option("--user", help="A user's id.  [default: the first administrator]")


@click.group()
def tokens() -> None:
    """Create, list and revoke personal tokens."""


@tokens.command()
@click.argument("name", default=NewToken().name)
@user_option
@json_option
@with_runtime
async def create(runtime: Runtime, name: str, user: str | None, as_json: bool) -> None:
    """Print a new token. It is shown only this once."""
    checked = decode_body(msgspec.json.encode({"name": name}), NewToken)
    issued = await issue_token(await _scope(runtime, user), checked.name)
    if as_json:
        print_json(issued)
    else:
        click.echo(issued.token)


@tokens.command("list")
@user_option
@json_option
@with_runtime
async def list_tokens(runtime: Runtime, user: str | None, as_json: bool) -> None:
    """List a user's tokens."""
    reader = await (await _scope(runtime, user)).read()
    await accounts.profile_json(reader)  # Refuses an unknown user.
    found = (await accounts.tokens(reader)).decode(list[Token])
    if as_json:
        print_json(found)
        return
    rows = [(token.id, token.name, f"{token.created_at:%Y-%m-%d %H:%M}") for token in found]
    print_table("Tokens", ["Id", "Name", "Created"], rows)


@tokens.command()
@click.argument("token_id")
@user_option
@with_runtime
async def revoke(runtime: Runtime, token_id: str, user: str | None) -> None:
    """Revoke a token, and end the sessions that began with it."""
    await (await _scope(runtime, user)).dispatch(RevokeToken(token_id=token_id))


async def _scope(runtime: Runtime, user: str | None) -> Scope:
    if user:
        return runtime.scope(owner_for(user))
    if first := (await runtime.scope(INSTALLATION).load(INSTALLATIONS, INSTALLATION)).state:
        return runtime.scope(first)
    raise click.UsageError(
        "No administrator yet. Give --user, or run `hearthlog users create NAME --admin`."
    )
