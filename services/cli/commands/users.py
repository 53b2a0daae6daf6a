from typing import Any

import click
import msgspec

from schemas.accounts import AccessChanges, ChangeAccess, CloseAccount, NewUser, Plan
from services.accounts.users import create_user, everyone, first_administrator, owner_for
from services.cli.operating import json_option, print_json, print_table, with_runtime
from shared.http.inputs import decode_body
from shared.ids import new_id
from shared.runtime import Runtime


@click.group()
def users() -> None:
    """List, create, update and erase users."""


@users.command("list")
@json_option
@with_runtime
async def list_users(runtime: Runtime, as_json: bool) -> None:
    """List every user."""
    found = await everyone(runtime)
    if as_json:
        print_json(found)
        return
    print_table(
        "Users",
        ["Id", "Name", "Email", "Plan", "Administrator"],
        [(u.id, u.display_name, u.email, u.plan, "yes" if u.is_admin else "") for u in found],
    )


@users.command()
@click.argument("name")
@click.option("--email", help="Shown in lists. Hearthlog sends no mail.")
@click.option("--admin", is_flag=True, help="Make them an administrator.")
@json_option
@with_runtime
async def create(
    runtime: Runtime, name: str, email: str | None, admin: bool, as_json: bool
) -> None:
    """Create a user, and print their first token."""
    fields: dict[str, Any] = {"displayName": name, "email": email, "isAdmin": admin}
    user = decode_body(msgspec.json.encode(fields), NewUser)
    made = await create_user(runtime.scope(new_id()), user)
    if admin:  # Where `up` has never run, this is whom `hearthlog tokens` acts for.
        await first_administrator(runtime, made.user.id)
    if as_json:
        print_json(made)
    else:
        click.echo(f"Created {made.user.id}. Their token, shown only now:\n{made.token.token}")


@users.command()
@click.argument("user")
@click.option("--admin/--no-admin", default=None, help="Give or take administrator's rights.")
@click.option("--plan", type=click.Choice(["free", "pro"]), help="Which quotas apply.")
@with_runtime
async def update(runtime: Runtime, user: str, admin: bool | None, plan: Plan | None) -> None:
    """Change a user's rights or plan."""
    if admin is None and plan is None:
        raise click.UsageError("Give --admin, --no-admin or --plan.")
    changes = AccessChanges(is_admin=admin, plan=plan)
    await runtime.scope(owner_for(user)).dispatch(ChangeAccess(changes=changes))


@users.command()
@click.argument("user")
@click.confirmation_option(prompt="Erase this user and all that they have, for good?")
@with_runtime
async def erase(runtime: Runtime, user: str) -> None:
    """Erase a user and all that they have."""
    await runtime.scope(owner_for(user)).dispatch(CloseAccount())
    click.echo("Their sign-in has ended. The enrichment role is erasing their data.")
