import click

from services.cli.data_folder import DataFolder
from services.cli.options import data_dir_option, find_servers, host_option, port_option
from services.cli.roles import serve_roles
from services.cli.sandbox import become_sandbox
from services.features import load_extensions
from shared.extensions import ROLES
from shared.settings import SetupError


@click.command()
@click.argument("roles", nargs=-1, required=True, type=click.Choice([*ROLES, "sandbox"]))
@data_dir_option
@host_option
@port_option
def run(roles: tuple[str, ...], folder: DataFolder) -> None:
    """Run some roles against servers that are already there.

    The servers are those of NATS_URL and DATABASE_URL, or those of the `hearthlog up` in
    --data-dir. Start more processes to scale a role. The sandbox runs alone, and takes
    SANDBOX_NATS_URL in their place.
    """
    if "sandbox" in roles:
        if len(roles) > 1:
            raise SetupError("The sandbox is untrusted, so it needs a process of its own.")
        become_sandbox(folder)
    find_servers(folder)
    serve_roles(load_extensions(), roles)
